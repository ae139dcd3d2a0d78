"""The version, where every folder can import it."""

__version__ = "0.6.0"
