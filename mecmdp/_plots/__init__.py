"""Plots of arrays and tables. Imported on first use, so that matplotlib is too."""
