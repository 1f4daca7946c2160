"""The parts of the page that digitizes a figure."""
