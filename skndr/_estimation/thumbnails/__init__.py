"""Calibration on a batch of small images, from their covariance."""

from ._likelihood import RowCovariance
from ._search import search

__all__ = ["RowCovariance", "search"]
