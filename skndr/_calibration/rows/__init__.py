"""The likelihood of small images under an upright blur, from their covariance from row to row."""

from .likelihood import RowCovariance
from .search import refined_lens, scoring_model, search

__all__ = ["RowCovariance", "refined_lens", "scoring_model", "search"]
