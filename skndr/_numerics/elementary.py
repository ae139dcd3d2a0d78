"""Elementary functions that take NumPy several times as long, on CPUs without AVX-512."""

import numpy as np

from .jit import kernel, subroutine

F = np.float32
#: The bits of the root of a half. Mantissas are taken from there to the root of two.
ROOT_HALF = 0x3F3504F3
LOG2 = tuple(F(2 / np.log(2) / k) for k in (9, 7, 5, 3, 1))
EXP2 = tuple(F(np.log(2) ** k / np.prod(np.arange(1, k + 1))) for k in range(7, -1, -1))


def arcsinh(x: np.ndarray) -> np.ndarray:
    """Its error is absolute, not relative."""
    out = np.square(x)
    out += 1
    np.sqrt(out, out=out)
    out += np.abs(x)
    return np.copysign(np.log(out, out=out), x, out=out)


def power_curve(
    values: np.ndarray, exponent: float, inner: float, outer: float, knee: float, slope: float
) -> np.ndarray:
    """Return ``1 + outer * ((1 + inner * (x - 1)) ** exponent - 1)``, which is 1 at 1.

    Up to the knee it is ``slope * x``. The power's base must be positive beyond that.
    """
    if values.dtype != np.float32:
        base = np.maximum(values, knee) * inner + (1 - inner)
        return np.where(values > knee, 1 + outer * (base**exponent - 1), slope * values)
    flat, numbers = np.ravel(values), (exponent, inner, 1 - inner, outer, knee, slope)
    return _curve(flat, *map(F, numbers)).reshape(values.shape)


@kernel
def _curve(
    values: np.ndarray, exponent: F, inner: F, offset: F, outer: F, knee: F, slope: F
) -> np.ndarray:
    out = np.empty(len(values), np.float32)
    for k in range(len(values)):
        x = values[k]
        power = _exp2(exponent * _log2(max(x, knee) * inner + offset))
        out[k] = F(1) + outer * (power - F(1)) if x > knee else slope * x
    return out


@subroutine
def _log2(x: F) -> F:
    bits = F(x).view(np.int32)
    whole = np.int32(np.int32(bits - ROOT_HALF) >> 23)
    mantissa = np.int32(bits - (whole << 23)).view(np.float32)
    z, total = (mantissa - F(1)) / (mantissa + F(1)), F(0)
    for term in LOG2:  # the series of 2 artanh z
        total = total * (z * z) + term
    return F(whole) + z * total


@subroutine
def _exp2(x: F) -> F:
    x = min(max(x, F(-126)), F(127))
    whole, total = np.floor(x + F(0.5)), F(0)
    for term in EXP2:
        total = total * (x - whole) + term
    return total * np.int32((np.int32(whole) + 127) << 23).view(np.float32)
