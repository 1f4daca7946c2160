"""The parts of a soil's page."""
