"""Boundaries: which scene pixels lie behind a run of image pixels, along one axis."""

import numpy as np

BOUNDARIES = ("edge", "reflect", "zero", "full", "unknown")


class Span:
    """One axis of an operator, for a whole image or a tile. Positions count from the object's 0.

    Attributes
    ----------
    seen : the image pixels.
    canvas : the positions whose light reaches them.
    scene : the free pixels from which the boundary rule fills the canvas.
    source : for each canvas position, its index in ``scene``, or -1 where it is black.
    own : where ``scene`` lies on the canvas.
    copies : the other canvas positions that are not black.
    kept : the part of ``scene`` that a restoration returns.

    An unknown margin is free as far as ``reach``, if that is given, and mirrored from there on.
    """

    def __init__(
        self,
        length: int,
        margin: int,
        boundary: str,
        seen: range | None = None,
        reach: int | None = None,
    ) -> None:
        self.margin = margin
        self.seen = seen or seen_range(length, margin, boundary)
        self.canvas = np.arange(self.seen.start - margin, self.seen.stop + margin)
        source, lit = self.canvas, np.ones(len(self.canvas), bool)
        if boundary == "edge":
            source = source.clip(0, length - 1)
        elif boundary == "reflect":
            source = _mirrored(source, 0, length)
        elif boundary != "unknown":
            lit = (source >= 0) & (source < length)
        elif reach is not None:
            source = _mirrored(source, self.seen.start - reach, len(self.seen) + 2 * reach)
        start = int(source[lit].min())
        self.scene = range(start, int(source[lit].max()) + 1)
        self.source = np.where(lit, source - start, -1)
        self.kept = slice(max(self.seen.start, 0) - start, min(self.seen.stop, length) - start)
        self.own = slice(start - self.canvas[0], self.scene.stop - self.canvas[0])
        self.copies = np.flatnonzero(lit & (source != self.canvas))

    def extend(self, scene: np.ndarray, canvas: np.ndarray) -> None:
        """Fill a zeroed canvas from the scene, along the last axis."""
        canvas[..., self.own] = scene
        canvas[..., self.copies] = scene[..., self.source[self.copies]]

    def fold(self, canvas: np.ndarray) -> np.ndarray:
        """Apply the adjoint of `extend`, in place, and return a view."""
        scene = canvas[..., self.own]
        for position in self.copies:
            scene[..., self.source[position]] += canvas[..., position]
        return scene

    @property
    def crop(self) -> slice:
        """Where the image lies on the canvas."""
        return slice(self.margin, self.margin + len(self.seen))

    def nearest_seen(self) -> np.ndarray:
        """Return, for each scene pixel, the index of the image pixel nearest to it."""
        return (np.array(self.scene) - self.seen.start).clip(0, len(self.seen) - 1)


def seen_range(length: int, margin: int, boundary: str) -> range:
    """Return the positions of a whole image's pixels."""
    return range(-margin, length + margin) if boundary == "full" else range(length)


def _mirrored(positions: np.ndarray, start: int, length: int) -> np.ndarray:
    offsets = positions - start
    return start + np.minimum(offsets % (2 * length), (-1 - offsets) % (2 * length))
