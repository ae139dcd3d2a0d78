"""Plain functions on arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays.layout import as_batch
from ._base import DefocusTransformer
from ._blur import TiltedDefocus
from ._estimation.guide_star import match_edge
from ._optics.parameters import optics_from
from ._remover import DefocusRemover


def apply_defocus(
    image: ArrayLike,
    d: float | tuple[float, float] | None = None,
    n0: float | tuple[float, float] | None = None,
    **params: Any,
) -> np.ndarray:
    """Blur one image as a tilted plane is blurred.

    Parameters
    ----------
    image : array-like of shape (h, w) or (h, w, c)
        The sharp image.
    d : float or (float, float), default=None
        Defocus per zone, in radians. It is needed unless ``radius`` is given. From a pair, each
        call draws a value, as it does for ``n0``, ``angle`` and ``radius``.
    n0 : float or (float, float), default=None
        The zone in focus. None is the middle.
    **params
        As for :class:`TiltedDefocus`; ``channel_axis`` counts the axes of ``image``.

    Returns
    -------
    ndarray
        The blurred image, as floats on the input's scale.

    Examples
    --------
    >>> import numpy as np
    >>> from skndr import apply_defocus
    >>> apply_defocus(np.eye(20), 0.1, psf_size=9, boundary="full").shape
    (28, 28)
    """
    if d is None and params.get("radius") is None:
        raise TypeError("apply_defocus needs d, for a tilt, or radius, for a uniform blur.")
    return _one_image(TiltedDefocus(0.0 if d is None else d, n0, **params), image)


def remove_defocus(
    image: ArrayLike, d: float | str = "auto", n0: float | str | None = "auto", **params: Any
) -> np.ndarray:
    """Restore one image of a tilted plane.

    Parameters
    ----------
    image : array-like of shape (h, w) or (h, w, c)
        The blurred image.
    d : float or "auto", default="auto"
        Defocus per zone, in radians.
    n0 : float, None or "auto", default="auto"
        The zone in focus. None is the middle.
    **params
        As for :class:`DefocusRemover`; ``channel_axis`` counts the axes of ``image``.

    Returns
    -------
    ndarray
        The restored image, as floats on the input's scale.

    Examples
    --------
    >>> import numpy as np
    >>> from skndr import apply_defocus, remove_defocus
    >>> blurred = apply_defocus(np.eye(20), 0.3)
    >>> restored = remove_defocus(blurred, 0.3, None, method="fista", n_iter=500)
    >>> bool(blurred[3, 3] < 0.2 and restored[3, 3] > 0.8)
    True
    """
    return _one_image(DefocusRemover(d, n0, **params), image)


def _one_image(estimator: DefocusTransformer, image: ArrayLike) -> np.ndarray:
    if np.ndim(image) not in (2, 3):
        raise ValueError(
            f"image must be (height, width) or (height, width, channels), got shape "
            f"{np.shape(image)}. For a batch, use {type(estimator).__name__}."
        )
    batch = as_batch(image, "image")[None]
    axis = estimator.channel_axis
    estimator.set_params(
        image_shape=batch.shape[1:] if estimator.image_shape is None else estimator.image_shape,
        channel_axis=axis + 1 if axis in (0, 1, 2) else axis,
    )
    return estimator.set_output(transform="default").fit(batch).transform(batch)[0]


def estimate_from_edge(
    strip: ArrayLike, *, dof: int = 1, psf_size: int | None = None, angle: float = 0.0
) -> tuple[float, float]:
    """Find ``d`` and ``n0`` from the image of a straight edge: the paper's guide star.

    The focus starts at the peak of the sharpness along the edge, and ``d`` at the simulated edge
    whose sharpness falls with the same slope. A fit of the whole curve then refines both.

    Parameters
    ----------
    strip : array-like of shape (h, w) or (h, w, c)
        One edge that crosses the zones from end to end, with room for its blur on both sides.
        Values should be linear in light.
    dof : int, default=1
        Rows per zone.
    psf_size : int, default=None
        The odd side of the PSFs. None holds the largest blur with a margin.
    angle : {0, 90, 180, 270}, default=0
        The direction in which the edge runs and zones count up: 0 is down, 90 is left to right.

    Returns
    -------
    d, n0 : float
        ``n0`` counts from the start of the strip.

    Examples
    --------
    >>> import numpy as np
    >>> from skndr import apply_defocus, estimate_from_edge
    >>> edge = np.repeat([[0.1], [0.9]], 15, axis=0).repeat(580, axis=1)
    >>> strip = apply_defocus(edge, 0.03, 8, dof=5, angle=90)
    >>> d, n0 = estimate_from_edge(strip, dof=5, angle=90)
    >>> round(d, 3), round(n0)
    (0.03, 8)
    """
    if np.ndim(strip) not in (2, 3) or min(np.shape(strip)[:2]) < 8:
        raise ValueError(
            f"strip must be one image of at least 8 x 8 pixels, got shape {np.shape(strip)}."
        )
    grey = np.atleast_3d(as_batch(strip, "strip")).mean(axis=2, dtype=float)
    if not np.isfinite(grey).all():
        raise ValueError("strip contains NaN or infinity. Fill in those pixels first.")
    given = {"d": 0, "n0": 0, "dof": dof, "psf_size": psf_size, "angle": angle}
    optics = optics_from(grey.shape, given | {"depth_map": None, "aberrations": None})
    if optics.axis() is None:
        raise ValueError(f"angle must be 0, 90, 180 or 270, got {angle!r}. Rotate the strip first.")
    return match_edge(grey.T, optics.transposed()) if optics.axis() else match_edge(grey, optics)
