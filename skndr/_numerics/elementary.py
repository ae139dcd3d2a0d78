"""Elementary functions that NumPy vectorises on few CPUs, from those that it does on most."""

import numpy as np


def arcsinh(x: np.ndarray) -> np.ndarray:
    """Several times as fast as NumPy's without AVX-512. Its error is absolute, not relative."""
    out = np.square(x)
    out += 1
    np.sqrt(out, out=out)
    out += np.abs(x)
    return np.copysign(np.log(out, out=out), x, out=out)
