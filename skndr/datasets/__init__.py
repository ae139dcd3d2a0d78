"""Data sets for the examples and benchmarks."""

from ._cifar10 import fetch_cifar10, get_data_home
from ._tools import load_tools

__all__ = ["fetch_cifar10", "get_data_home", "load_tools"]
