"""Clipped highlights, which break the linear model and would ring."""

import numpy as np
from scipy import ndimage

from ..._camera.operators import Operator

#: Values from here up may have been cut off by the sensor. JPEG leaves them a little below white.
CLIPPED = 0.98
#: Values from here up surely were.
WHITE = 0.997
#: An image that is too dark beside a highlight by OVEREXPOSED proves that the scene there is above
#: white. By GLARE, it proves that the scene is far above.
OVEREXPOSED, GLARE = 0.03, 0.12


class Highlights:
    """Adjusts a solver's work on (n, channels, rows, cols) images that reach white.

    A clipped value only says "at least this bright". Around glare, many times brighter than white,
    the least error in the PSF outweighs the scene: there the data are left out, and the result
    shows the input. Hidden pixels are left out as well.
    """

    def __init__(
        self, operator: Operator, images: np.ndarray, colours: np.ndarray, hidden: np.ndarray | None
    ) -> None:
        self.visible = None if hidden is None else (~hidden).astype(images.dtype)
        self.operator, self.colours = operator, colours.astype(images.dtype)
        clipped = images >= CLIPPED
        image, row, col = np.nonzero(clipped.any(axis=1))
        self.at = np.s_[image, :, row, col]
        self.clipped = clipped[self.at]
        self.overexposed = False
        if len(image):
            shortfall = _shortfall(operator, images)
            self.overexposed = bool(shortfall.max() > OVEREXPOSED)
        if self.overexposed:
            # The proof lies around the glare; a second spread takes in its fringe.
            near = self._spread(self._spread(shortfall > GLARE) > 0.03)
            self.glare = np.clip(2 * near - 0.1, 0, 1)
            self.as_given = np.maximum(self.glare, clipped.all(axis=1, keepdims=True))

    def start(self, planes: np.ndarray) -> np.ndarray:
        """Return the planes with any glare painted over from its surroundings."""
        if not self.overexposed:
            return planes
        window = (1, 1, *[4 * self.operator.rows.margin + 1] * 2)
        clear = 1 - self.glare + 1e-3
        total, weight = (ndimage.uniform_filter(x, window) for x in (planes * clear, clear))
        return planes + self.glare * (total / weight - planes)

    def excuse(self, residual: np.ndarray) -> np.ndarray | None:
        """Drop the misfits that clipping explains, and return the weights of the pixels."""
        if not len(self.clipped):
            return self.visible
        errors = residual[self.at] @ self.colours
        excused = self.clipped & (errors < 0)
        errors[excused] = 0
        residual[self.at] = errors @ self.colours.T
        weights = 1 - self.glare if self.overexposed else np.ones_like(residual[:, :1])
        weights[self.at] = np.where(excused.all(axis=1, keepdims=True), 0, weights[self.at])
        return weights if self.visible is None else weights * self.visible

    def shown(self, scene: np.ndarray, planes: np.ndarray) -> np.ndarray:
        if not self.overexposed:
            return scene
        as_scene = self.operator.first_guess
        return scene + as_scene(self.as_given) * (as_scene(planes) - scene)

    def _spread(self, mask: np.ndarray) -> np.ndarray:
        return self.operator.forward(self.operator.first_guess(mask.astype(self.operator.dtype)))


def overexposed(blur: Operator, images: np.ndarray) -> np.ndarray:
    """Return which images prove that their scene is brighter than white."""
    found = images.max(axis=(1, 2, 3)) > WHITE
    if found.any():
        found[found] = _shortfall(blur, images[found]).max(axis=(1, 2, 3)) > OVEREXPOSED
    return found


def _shortfall(blur: Operator, images: np.ndarray) -> np.ndarray:
    """Return by how much each pixel is darker than a scene that stops at white would allow.

    In such a scene all that lies behind a clipped pixel is white, and lights its neighbours.
    """
    behind = blur.adjoint((images > WHITE).astype(images.dtype)) > 0.08
    if not behind.any():
        return np.zeros_like(images[:, :1])
    cover = blur.forward(behind.astype(images.dtype)).clip(0, 1)
    darkest = ndimage.minimum_filter(images, (1, 1, *[2 * blur.rows.margin + 1] * 2))
    shortfall = (darkest + (1 - darkest) * cover - images).max(axis=1, keepdims=True)
    # Near the focus a thin dark line can border on white, and prove nothing.
    return ndimage.grey_opening(shortfall, (1, 1, 3, 3))
