"""Matplotlib figures. `granfit.plots` is their public face."""
