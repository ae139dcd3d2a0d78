"""The parts of the images that the row covariance reads, and the blur within them."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from ..._camera.operators import Span, row_entries, row_responses, seen_range
from ..._camera.optics.zones import Optics
from ..._numerics.linalg import cosine_matrix
from ..._restoration.prior import spectrum_terms
from ..fourier import taper

#: More windows in a band than this would add nothing but time.
MAX_WINDOWS = 1000


@dataclass(frozen=True)
class Windows:
    """The most rows and columns of a window, and the most bands of rows."""

    height: int
    width: int
    most_bands: int

    def bands(self, rows: int) -> list[range]:
        count = min(math.ceil(rows / self.height), self.most_bands)
        height = min(self.height, rows // count)
        return [range(top, top + height) for top in _spread(rows - height, count)]


#: A rough view for the search, a fine one for its end, and the view of a whole small image.
ROUGH, FINE, WHOLE = Windows(16, 16, 5), Windows(32, 32, 4), Windows(64, 64, 1)


def scatter_matrices(planes: np.ndarray, bands: list[range], width: int) -> tuple[np.ndarray, int]:
    """Return (channels, bands, frequencies, rows, rows) second moments, and the windows in each."""
    n, channels, _, cols = planes.shape
    lefts = _spread(cols - width, min(math.ceil(2 * cols / width) - 1, max(MAX_WINDOWS // n, 2)))
    transform = fft.rfft(np.diag(taper(width)), axis=0)
    transform = np.stack([transform.real, transform.imag], axis=1).reshape(-1, width)
    height = len(bands[0])
    scatter = np.zeros((channels, len(bands), width // 2 + 1, height, height))
    for c, b in np.ndindex(scatter.shape[:2]):
        for left in lefts:
            windows = planes[:, c, bands[b].start : bands[b].stop, left : left + width]
            spectra = transform @ windows.reshape(-1, width).T
            spectra = spectra.reshape(-1, 2 * n, height)
            scatter[c, b] += spectra.swapaxes(1, 2) @ spectra
    return scatter / (n * len(lefts)), n * len(lefts)


class BandBlur:
    """Gives a camera's blur within each band, as a matrix for each frequency along the rows."""

    def __init__(
        self, bands: list[range], frequencies: np.ndarray, boundary: str, turned: bool
    ) -> None:
        self.bands, self.frequencies, self.turned = bands, frequencies, turned
        # Inner bands meet no boundary, and all bands must have scenes of one size.
        self.boundary = boundary if len(bands) == 1 else "unknown"
        self.is_full = boundary == "full"
        self.cosines = functools.cache(self._cosines)
        self._layout = functools.cache(self._layout_of)
        self._last: tuple[object, np.ndarray] = (None, np.empty(0))

    def matrices(self, optics: Optics) -> tuple[np.ndarray, np.ndarray]:
        """Return (bands, frequencies, rows, scene rows), and those rows' places from -1 to 1."""
        optics = optics.transposed() if self.turned else optics
        canvas, select, place = self._layout(optics.shape[0], optics.size // 2)
        key = optics.d, optics.focus, optics.angle, optics.size, optics.softness
        if key != self._last[0]:
            taps = row_responses(optics, canvas, self.frequencies)
            entries = select @ taps.reshape(-1, len(self.frequencies))
            entries = entries.reshape(len(place), -1, len(self.frequencies)).swapaxes(1, 2)
            self._last = key, entries.reshape(*entries.shape[:2], -1, place.shape[1]).copy()
        return self._last[1], place

    def _layout_of(self, length: int, half: int) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
        """Return the bands' canvas rows, what sums their taps into entries, and the places."""
        seen = seen_range(length, half, "full" if self.is_full else "unknown")
        spans = [Span(length, half, self.boundary, seen[b.start : b.stop]) for b in self.bands]
        blocks = []
        for span in spans:
            row, scene, position, tap = row_entries(span)
            indices = row * len(span.scene) + scene, position * (half + 1) + tap
            shape = len(span.seen) * len(span.scene), len(span.canvas) * (half + 1)
            blocks.append(sparse.csr_array((np.ones(len(row)), indices), shape))
        place = (2 * (np.array([span.scene for span in spans]) + 0.5) / length - 1).clip(-1, 1)
        canvas = np.concatenate([span.canvas for span in spans])
        return canvas, sparse.block_diag(blocks, "csr"), place

    def _cosines(self, depth: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a band's cosines as columns, and their spectrum terms with a column to spare."""
        axes = np.pi * np.arange(depth) / depth, self.frequencies[:, None]
        terms = spectrum_terms(*(axes[::-1] if self.turned else axes))
        return cosine_matrix(depth).T, np.pad(terms, [(0, 0), (0, 0), (0, 1)])


def _spread(last: int, count: int) -> list[int]:
    return np.linspace(0, last, count).round().astype(int).tolist()
