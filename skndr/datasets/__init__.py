"""Data sets for the examples and benchmarks, and a loader for the user's own."""

from ._cifar10 import fetch_cifar10, get_data_home
from ._folder import load_folder
from ._phones import load_phones
from ._tools import load_tools

__all__ = ["fetch_cifar10", "get_data_home", "load_folder", "load_phones", "load_tools"]
