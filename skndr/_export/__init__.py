"""A fitted restoration as one ONNX graph. Each file mirrors the NumPy code that it names.

This package imports onnx, so only `DefocusRemover.to_onnx` imports it.
"""

from .restoration import exported

__all__ = ["exported"]
