"""The likelihood of small images under an upright blur, from their covariance from row to row."""

from .likelihood import RowCovariance
from .search import scoring_model, search

__all__ = ["RowCovariance", "scoring_model", "search"]
