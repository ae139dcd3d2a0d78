"""Data sets for the examples and benchmarks."""

from ._cifar10 import fetch_cifar10, get_data_home

__all__ = ["fetch_cifar10", "get_data_home"]
