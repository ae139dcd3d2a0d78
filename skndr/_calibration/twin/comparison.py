"""Comparing frames with sharp images: first their view, then their light, and then all the rest."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays.channels import converted
from ..._arrays.images import Images
from ..._arrays.scale import Scale
from ..._camera.effect import ERRORS
from ..._camera.effects import Blur, Lighting, View
from ..._camera.model import Camera
from ..._camera.optics import tone_curve
from ..._camera.optics.zones import Optics
from ..._camera.twin import shot_once
from ..._numerics.resampling import is_inside, mapped, pixel_grid, resized, resizing
from ..decide import decide
from ..patches import MOST_IMAGES, Patches, mixture
from ..reference import ReferenceModel
from ..storage import evident_camera
from ..thresholds import FEW_IMAGES, FEWEST_IMAGES, LEAST_SIDE
from ..verdict import Doubt
from ..view.finding import FoundView, copy_frames, find_view, grey_copies, same_field
from ..view.registration import register
from . import thresholds as limit
from .lighting import blocks_of, lighting_values
from .obstructions import Obstructions, clear_box, painted_over
from .variation import excess, traits

#: The most values of one set that are copied, and the images that are read whatever their size.
MOST_VALUES, ENOUGH_IMAGES = 2**26, 16
#: The side of the copies on which the light and the variation are measured, and their most images.
SMALL_SIDE, VARIED_IMAGES = 96, 120
#: Copies of the luminance are 16-bit, with room for light beyond white.
WHITE = 2.0**14
#: A frame is blank if it has under this share of the usual contrast and brightness.
BLANK = 0.03
#: By this share of the side a twin's view is jittered, if no camera quite explains the frames.
UNLIKE_JITTER = 0.02
Box = tuple[slice, slice]


@dataclass(frozen=True)
class Explanation:
    camera: Camera
    errors: dict[str, float]
    doubts: tuple[Doubt, ...]
    misfit: float
    #: The part of the frame that was compared, and what was left out of it, in words.
    box: Box
    obstructions: list[str]


class Comparison:
    def __init__(
        self, frames: Images, sharp: Images, is_paired: bool, classes: np.ndarray | None
    ) -> None:
        self.is_paired, self.is_registered = is_paired, False
        self.channels = min(frames.shape[1], sharp.shape[1])
        self.is_grey_camera = frames.shape[1] != sharp.shape[1]
        chosen = [_sample(x, drops_blanks=not is_paired) for x in (frames, sharp)]
        self.frames, self.sharp = (
            x if len(k) == len(x) else x[k] for x, k in zip((frames, sharp), chosen, strict=True)
        )
        self.classes = None if classes is None else classes[chosen[1]]
        self.evident, self.hidden = evident_camera(self.frames), np.zeros(frames.frame, bool)
        self.obstructions = None
        if not is_paired:
            self.obstructions = found = Obstructions.of(self.frames, self.sharp)
            self.frames = painted_over(self.frames, found.stuck | found.text)
            self.hidden = found.text | found.still

    def explained(self) -> Explanation:
        if self.is_paired:
            return self._behind(self._registered())
        view = self._found_view()
        if view.alike is not None:
            self.sharp = self.sharp[self._of_their_classes(view.alike)]
        best = self._behind(view)
        is_sure = view.is_registered and best.misfit < limit.UNLIKE_MISFIT
        if view.homography is not None and not is_sure:
            unmoved = self._behind(FoundView())
            if best.misfit > min(limit.VIEW_MISFIT * unmoved.misfit, limit.HOPELESS_MISFIT):
                best = unmoved
        return self._with_variation(best)

    def _of_their_classes(self, alike: np.ndarray) -> np.ndarray:
        """Near neighbours stray into other classes, which the labels can tell if there are any."""
        if self.classes is None or not self.classes.any():
            return np.random.default_rng(0).permutation(alike)
        shares = np.bincount(self.classes[alike], minlength=self.classes.max() + 1) / len(alike)
        chosen = np.flatnonzero(shares[self.classes] > shares.max() / 2)
        return chosen if len(chosen) >= FEW_IMAGES else alike

    def _registered(self) -> FoundView:
        sharp, frames = (grey_copies(x[:4], x.frame) for x in (self.sharp, self.frames))
        homography, correlation = register(sharp, frames, most_roll=180)
        self.is_registered = correlation > limit.LEAST_CORRELATION
        return FoundView(homography if self.is_registered else None)

    def _found_view(self) -> FoundView:
        sizes = self.sharp.frame, self.frames.frame
        sharp, frames = map(grey_copies, (self.sharp, self.frames), copy_frames(*sizes))
        hidden = resized(self.hidden.astype(np.float32), frames.shape[1:]) > 0.1
        painted = painted_over(Images(frames[:, None], Scale(1, False)), hidden).values[:, 0]
        return find_view(sharp, frames, painted, sizes)

    def _behind(self, found: FoundView) -> Explanation:
        """Return the best camera that has this view."""
        frame, homography = self.frames.frame, found.homography
        values: dict[str, Any] = {"d": 0.0, "boundary": "reflect"}
        if homography is None and frame != self.sharp.frame:
            homography = same_field(self.sharp.frame, frame)
        if homography is not None:
            values |= {
                "homography": homography,
                "frame_shape": None if frame == self.sharp.frame else frame,
            }
        camera = Camera.of(values, self.sharp.frame)
        view = camera.find(View)
        field = _field(view) if view else np.ones(frame, bool)
        box = clear_box(field & ~self.hidden, LEAST_SIDE)
        frames = self.frames[:, :, box[0], box[1]]

        small = _small_frame(frames.frame)
        blocks = [
            np.concatenate([blocks_of(resized(x, small)) for x in planes])
            for planes in (self._each(frames, None), self._each(self.sharp, view, box))
        ]
        light = Lighting.of(
            lighting_values(blocks[0], blocks[1], box, frame, self.is_paired), frame
        )
        lit = (
            self._luminance(view, light, box)
            if view or light.values()
            else self.sharp[:, :, box[0], box[1]]
        )

        evident = Camera.of(self.evident.values(), frames.frame)
        model = ReferenceModel(frames, lit, evident, Patches.of(frames), self.is_paired)
        verdict = decide(model)
        fit, doubts = verdict.best, verdict.doubts
        blur = Blur.behind(_whole(fit.optics, box, frame), "reflect")
        values = fit.camera.values() | {"radius": None} | blur.values() | light.values() | values
        values |= {"d": blur.d} | ({"noise_correlation": 1.0} if self.is_grey_camera else {})
        names = self.obstructions.named(field) if self.obstructions else []
        errors = fit.errors | found.errors
        return Explanation(
            Camera.of(values, self.sharp.frame), errors, doubts, fit.misfit, box, names
        )

    def _each(
        self, images: Images, view: View | None, box: Box = np.s_[:, :]
    ) -> Iterator[np.ndarray]:
        """Yield a box of each image in a view, as (1, channels, rows, cols)."""
        for k in range(len(images)):
            planes = converted(images[k : k + 1].read(np.dtype(np.float32)), self.channels)
            yield (view.apply(planes, ()) if view else planes)[:, :, box[0], box[1]]

    def _luminance(self, view: View | None, light: Lighting, box: Box) -> Images:
        """Return the sharp images in the frames' view and light."""
        copies = []
        for planes in self._each(self.sharp, view):
            if light.values():
                planes = tone_curve.encode(light.apply(tone_curve.decode(planes), ()))
            grey = np.tensordot(mixture(self.channels), planes[0, :, box[0], box[1]], 1)
            copies.append(np.rint(WHITE * grey.clip(0, 3.9)).astype(np.uint16))
        return Images(np.array(copies)[:, None], Scale(WHITE, False))

    def _with_variation(self, found: Explanation) -> Explanation:
        """Let the twin vary as much as the frames do, beyond what its shots do by themselves."""
        camera, box, sharp = found.camera, found.box, self.sharp[:VARIED_IMAGES]
        # The traits of a large frame are those of its middle.
        part = tuple(
            slice(
                max(x.start, (x.start + x.stop) // 2 - 128),
                min(x.stop, (x.start + x.stop) // 2 + 128),
            )
            for x in box
        )
        if min(len(self.frames), len(sharp)) < FEW_IMAGES:
            return found

        def traits_behind(camera: Camera) -> dict[str, np.ndarray]:
            rng = np.random.default_rng(0)
            shots = (
                shot_once(camera, sharp[k : k + 1], rng)[:, :, part[0], part[1]]
                for k in range(len(sharp))
            )
            return traits(converted(np.concatenate(list(shots)).astype(np.float32), self.channels))

        theirs = traits(np.concatenate(list(self._each(self.frames[:, :, part[0], part[1]], None))))
        ours = traits_behind(camera)
        more = {name: excess(theirs[name], ours[name]) for name in theirs}
        exposure = camera.values().get("exposure", 1.0)
        spreads = {"exposure": more["light"] * exposure * (1 if camera.srgb else 1 / 2.2)}
        # Lifting black by b scales the contrast by about 1 - b / mean.
        spreads["black_level"] = min(more["contrast"] * 0.35, 0.12)
        if more["sharpness"] and (radius := camera.blur.optics.radius_range()[1]):
            softer = traits_behind(camera.scaled({"d": 1.2, "radius": 1.2}))["sharpness"]
            spreads["radius"] = (
                0.2
                * radius
                * more["sharpness"]
                / (abs(softer.mean() - ours["sharpness"].mean()) + 1e-3)
            )
        # A uniform draw reaches the root of 3 times its deviation.
        errors = {
            k: math.hypot(found.errors.get(k, 0), x * math.sqrt(3) / ERRORS)
            for k, x in spreads.items()
        }
        jitter = math.hypot(more["place"], UNLIKE_JITTER * (Doubt.UNLIKE in found.doubts))
        drawn = {"view_jitter": round(min(jitter, 0.05), 3)}
        if self.channels == 3:
            drawn["colour_jitter"] = round(min(more["colour"] * math.sqrt(1.5), 1), 3)
        camera = Camera.of(camera.values() | drawn, camera.frame)
        return replace(found, camera=camera, errors=found.errors | errors)


def _sample(images: Images, drops_blanks: bool) -> np.ndarray:
    """Return the indices of a sample. It is random, since a set may be sorted by class."""
    count = int(np.clip(MOST_VALUES // images.image_size, ENOUGH_IMAGES, MOST_IMAGES))
    chosen = np.sort(np.random.default_rng(0).permutation(len(images))[:count])
    if drops_blanks:
        step = 1 + min(images.frame) // 64
        glances = (images.values[k, :, ::step, ::step].astype(np.float32) for k in chosen)
        means, spreads = np.transpose([(x.mean(), x.std()) for x in glances])
        is_black = (means < BLANK * np.median(means)) & (spreads < 10 * BLANK * np.median(spreads))
        kept = chosen[(spreads > 0) & ~is_black]
        chosen = kept if len(kept) >= FEWEST_IMAGES else chosen
    return chosen


def _small_frame(frame: tuple[int, int]) -> tuple[int, int]:
    return min(frame[0], SMALL_SIDE), min(frame[1], SMALL_SIDE)


def _field(view: View) -> np.ndarray:
    """Return the part of the frame that shows what a sharp image shows."""
    frame, small = view.result_frame, _small_frame(view.result_frame)
    points = mapped(np.linalg.inv(view.matrix) @ resizing(small, frame), pixel_grid(small))
    return resized(is_inside(points, view.frame).astype(np.float32), frame) > 0.5


def _whole(optics: Optics, box: Box, frame: tuple[int, int]) -> Optics:
    """Return the optics of the whole frame, given those of a box in it."""
    whole = replace(optics, shape=frame)
    if radius := optics.uniform_radius:
        return whole.with_uniform_blur(radius)
    top, left = (np.array(part.start) for part in box)
    shift = float(whole.zones(top, left) - optics.zones(0 * top, 0 * left))
    return replace(whole, n0=optics.focus + shift) if optics.d else whole
