"""Plots of the library's objects. Imported on first use, so that matplotlib is too."""
