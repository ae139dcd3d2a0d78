"""The paper's simulation (its table 2), on scikit-image's CC0 "camera" in place of its image."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from skimage import data

from skndr import DefocusRemover, TiltedDefocus

SHARP = data.camera()[None, :423, 45:468] / 255
N0 = 71
OPTICS = {"dof": 3, "psf_size": 65, "boundary": "full", "data_range": 1}


def blur(d: float, noise_std: float = 0.0) -> np.ndarray:
    return TiltedDefocus(d, N0, **OPTICS, noise_std=noise_std, random_state=0).fit_transform(SHARP)


def papers(d: float, n0: float = N0, method: str = "fista", n_iter: int = 250) -> DefocusRemover:
    return DefocusRemover(d, n0, **OPTICS, method=method, n_iter=n_iter, step=1)


def error(images: np.ndarray) -> float:
    """Return the relative RMS error in percent; of a blurred image, that of its central part."""
    central = images if images.shape == SHARP.shape else images[:, 32:-32, 32:-32]
    return float(100 * np.linalg.norm(central - SHARP) / np.linalg.norm(SHARP))


def panels(count: int) -> list[Axes]:
    return list(
        plt.subplots(1, count, figsize=(4 * count, 3.4), layout="constrained", squeeze=False)[1][0]
    )


def show(ax: Axes, image: np.ndarray, title: str) -> None:
    ax.imshow(image, cmap="gray", vmin=0, vmax=1)
    ax.set_title(title)
    ax.axis("off")


def save(name: str) -> None:
    plt.savefig(f"paper-{name}.png", dpi=80)
    print(f"wrote paper-{name}.png")
