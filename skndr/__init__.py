"""Simulate and remove the defocus of a tilted plane."""

__version__ = "0.1.0"
