"""Calibration on a batch of small images, from their covariance."""

from ._search import likelihood, search

__all__ = ["likelihood", "search"]
