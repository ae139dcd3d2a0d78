"""Comparing frames with sharp images: first their view, then their light, and then all the rest."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays.channels import converted, luminance_of
from ..._arrays.images import Images
from ..._arrays.sampling import at_random
from ..._arrays.scale import Scale
from ..._camera.effects import Blur, Jpeg, Lighting, View
from ..._camera.model import Camera
from ..._camera.optics import tone_curve
from ..._camera.optics.perspective import shifting
from ..._camera.optics.zones import Optics
from ..._numerics.resampling import Frame, is_inside, mapped, pixel_grid, resized, resizing, warped
from ..decide import decide
from ..patches import MOST_IMAGES, Patches
from ..storage import evident_camera
from ..thresholds import FEW_IMAGES, FEWEST_IMAGES, LEAST_SIDE
from ..verdict import Doubt
from . import thresholds as limit
from .backdrop import with_backdrop
from .descriptors import at_full_size, camera_covariance, described, small_copies
from .lighting import blocks_of, lighting_values
from .mix import alike, is_explained_by_a_mix
from .model import ReferenceModel
from .obstructions import Obstructions, clear_box, painted_over
from .placement import Box, Placement, find_placement
from .registration import is_plainly_better, register
from .variation import varied
from .view import (
    FoundView,
    by_registration,
    by_spectra,
    can_show_a_view,
    copy_frames,
    grey_copies,
    is_in_fixed_place,
    same_field,
)

#: The most values of one set that are copied, and the images that are read whatever their size.
MOST_VALUES, ENOUGH_IMAGES = 2**26, 16
#: More sharp images are read than frames, so that enough of any one class are among them.
MOST_SHARP = 800
#: The side of the copies by which the images' classes and their placement are told.
COPY_SIDE = 64
#: The side of the copies on which the light and the variation are measured, and their most images.
SMALL_SIDE, VARIED_IMAGES = 96, 120
#: Copies of the luminance are 16-bit, with room for light beyond white.
WHITE = 2.0**14
#: A frame is blank if it has under this share of the usual contrast and brightness.
BLANK = 0.03


@dataclass(frozen=True)
class Explanation:
    camera: Camera
    errors: dict[str, float]
    doubts: tuple[Doubt, ...]
    misfit: float
    #: The part of the frame that was compared, and the sharp images that it was compared with.
    box: Box
    sharp: Images
    #: What was left out, in words.
    obstructions: list[str]
    pairs_line_up: bool = True


def explanation(frames: Images, sharp: Images, paired: bool, classes: Any) -> Explanation:
    """``classes`` are the sharp images' as numbers, or None."""
    return _Comparison(frames, sharp, paired, classes).explained()


class _Comparison:
    def __init__(
        self, frames: Images, sharp: Images, is_paired: bool, classes: np.ndarray | None
    ) -> None:
        self.is_paired = is_paired
        self.channels = min(frames.shape[1], sharp.shape[1])
        self.is_grey_camera = frames.shape[1] != sharp.shape[1]
        if is_paired:
            of_frames = of_sharp = min((_sample(x, MOST_IMAGES) for x in (frames, sharp)), key=len)
        else:
            of_frames = _not_blank(frames, _sample(frames, MOST_IMAGES))
            of_sharp = _not_blank(sharp, _sample(sharp, MOST_SHARP))
        # Taking them all by their indices would copy them.
        self.frames = frames if len(of_frames) == len(frames) else frames[of_frames]
        self.sharp = sharp if len(of_sharp) == len(sharp) else sharp[of_sharp]
        self.classes = None
        if classes is not None and len(np.unique(classes)) > 1:
            self.classes = classes[of_sharp]
        self.evident, self.hidden = evident_camera(self.frames), np.zeros(frames.frame, bool)
        self.obstructions = None
        if not is_paired:
            self.obstructions = found = Obstructions.of(self.frames, self.sharp)
            self.frames = painted_over(self.frames, found.painted)
            self.hidden = found.text | found.still

    def explained(self) -> Explanation:
        found = self._registered() if self.is_paired else self._unpaired()
        sharp, frames = self._copies
        return replace(found, camera=with_backdrop(found.camera, frames, sharp))

    def _unpaired(self) -> Explanation:
        if self._is_unchanged():
            return self._unchanged()
        placement = plain = Placement(self.sharp.frame, self.frames.frame)
        sharp, frames = map(luminance_of, self._copies)
        if can_show_a_view(sharp, frames):
            placement = find_placement(sharp, frames, plain)
        return self._with_variation(self._parts(plain, placement) or self._textures(placement))

    @functools.cached_property
    def _copies(self) -> tuple[np.ndarray, np.ndarray]:
        """Small squares of the sharp images and of the frames."""
        side = min(COPY_SIDE, *self.sharp.frame, *self.frames.frame)
        sharp, frames = (
            small_copies(x, self.channels, (side, side)) for x in (self.sharp, self.frames)
        )
        return sharp, frames

    def _is_unchanged(self) -> bool:
        """Ask first whether some mix of the sharp images explains the frames, with no camera."""
        if self.frames.frame != self.sharp.frame:
            return False
        if self.evident.find(Jpeg) and not evident_camera(self.sharp).find(Jpeg):
            return False
        sharp, frames = self._numbers
        if not is_explained_by_a_mix(frames, sharp, self.classes):
            return False
        patches = Patches.of(self.frames)
        sharp = np.c_[sharp, at_full_size(self.sharp, patches)]
        frames = np.c_[frames, at_full_size(self.frames, patches)]
        return is_explained_by_a_mix(frames, sharp, self.classes)

    @functools.cached_property
    def _numbers(self) -> tuple[np.ndarray, np.ndarray]:
        return described(self._copies[0]), described(self._copies[1])

    def _unchanged(self) -> Explanation:
        frame, is_few = self.sharp.frame, min(len(self.frames), len(self.sharp)) < FEW_IMAGES
        camera = Camera.of({"d": 0.0, "softness": 0.0, "boundary": "reflect"}, frame)
        # What the sharp images show too is no fixture.
        names = self.obstructions.named(self.obstructions.painted) if self.obstructions else []
        doubts = (Doubt.FEW_IMAGES,) if is_few else ()
        return Explanation(camera, {}, doubts, 1.0, np.s_[:, :], self.sharp, names)

    @functools.cached_property
    def _cameras(self) -> np.ndarray:
        return camera_covariance(self._copies[0])

    def _alike(self, homography: np.ndarray, box: Box) -> Images:
        """Return sharp images in the frames' mix of classes, judged by a box of this view."""
        if self.is_paired:
            return self.sharp
        side = self._copies[0].shape[2:]
        frames = self.frames[:, :, box[0], box[1]]
        corner = shifting(-box[1].start, -box[0].start)
        into_box = (
            resizing(frames.frame, side) @ corner @ homography @ resizing(side, self.sharp.frame)
        )
        if np.allclose(into_box, np.eye(3)):
            sharp, theirs = self._numbers
        else:
            sharp = described(warped(self._copies[0], into_box, side))
            theirs = described(small_copies(frames, self.channels, side))
        chosen = alike(theirs, sharp, self.classes, self._cameras)
        return self.sharp[chosen[at_random(len(chosen), MOST_IMAGES)]]

    def _registered(self) -> Explanation:
        sharp, frames = (grey_copies(x[:4], x.frame) for x in (self.sharp, self.frames))
        homography, correlation = register(sharp, frames, any_way_up=True)
        if correlation > limit.LEAST_CORRELATION:
            return self._behind(FoundView(homography))
        plain = self._behind(FoundView(same_field(self.sharp.frame, self.frames.frame)))
        return replace(plain, pairs_line_up=False)

    def _parts(self, plain: Placement, placement: Placement) -> Explanation | None:
        """Register parts that lie in a fixed place. A slant can mislead the placement's search."""
        if not is_in_fixed_place(self._copies[1].mean(axis=1)):
            return None
        view = None
        for own in dict.fromkeys((plain, placement)):
            box = _field_box(own.homography, self.sharp.frame, self.hidden)
            sharp = self._alike(own.homography, box)
            found = by_registration(*_common_copies(own, sharp, self.frames))
            if found and (not view or is_plainly_better(found.correlation, view.correlation)):
                view = found.converted(own.around)
        if not view:
            return None
        best = self._behind(view)
        if view.simpler is None or best.misfit < limit.UNLIKE_MISFIT:
            return best
        return _better(best, self._behind(FoundView(view.simpler)))

    def _textures(self, placement: Placement) -> Explanation:
        """Take the placement, or a view from the spectra if the whole camera bears that out."""
        best = self._behind(FoundView(placement.homography))
        some = self.sharp[at_random(len(self.sharp), MOST_IMAGES)]
        sharp, frames, sizes = _common_copies(placement, some, self.frames)
        in_field = self.hidden[placement.boxes()[1]].astype(np.float32)
        hidden = resized(in_field, frames.shape[1:]) > 0.1
        painted = painted_over(Images.of_planes(frames[:, None]), hidden).values[:, 0]
        view = by_spectra(sharp, painted, sizes, may_move=best.misfit > limit.CHANCE_MISFIT)
        view = view.converted(placement.around)
        if view.is_turned:
            turn = view.homography if view.simpler is None else view.simpler
            best = self._behind(FoundView(turn))
        if view.simpler is not None:
            best = _better(self._behind(view), best)
        # Textures do not show by their layout that frames of another size are a crop.
        if placement.is_plain and not view.is_turned and best.misfit > limit.CHANCE_MISFIT:
            for crop in placement.as_crop():
                best = _better(self._behind(FoundView(crop.homography)), best)
        return best

    def _behind(self, found: FoundView) -> Explanation:
        """Return the best camera that has this view."""
        frame, homography = self.frames.frame, found.homography
        values: dict[str, Any] = {"d": 0.0, "boundary": "reflect"}
        if frame != self.sharp.frame:
            values |= {"homography": homography, "frame_shape": frame}
        elif not np.allclose(homography, np.eye(3)):
            values["homography"] = homography
        view = Camera.of(values, self.sharp.frame).find(View)
        box = _field_box(homography, self.sharp.frame, self.hidden)
        frames, sharp = self.frames[:, :, box[0], box[1]], self._alike(homography, box)

        small = _small_frame(frames.frame)
        theirs, ours = (
            np.concatenate([blocks_of(resized(x, small)) for x in planes])
            for planes in (self._each(frames, None), self._each(sharp, view, box))
        )
        light = Lighting.of(lighting_values(theirs, ours, box, frame, self.is_paired), frame)
        lit = sharp[:, :, box[0], box[1]]
        if view or light.values():
            lit = self._luminance(sharp, view, light, box)

        evident = Camera.of(self.evident.values(), frames.frame)
        model = ReferenceModel(frames, lit, evident, Patches.of(frames), self.is_paired)
        verdict = decide(model)
        fit, doubts = verdict.best, verdict.doubts
        blur = Blur.behind(_whole(fit.optics, box, frame), "reflect")
        values = fit.camera.values() | {"radius": None} | blur.values() | light.values() | values
        values |= {"d": blur.d} | ({"noise_correlation": 1.0} if self.is_grey_camera else {})
        field = _field(homography, self.sharp.frame, frame)
        names = self.obstructions.named(field) if self.obstructions else []
        camera, errors = Camera.of(values, self.sharp.frame), fit.errors | found.errors
        return Explanation(camera, errors, doubts, fit.misfit, box, sharp, names)

    def _each(
        self, images: Images, view: View | None, box: Box = np.s_[:, :]
    ) -> Iterator[np.ndarray]:
        """Yield a box of each image in a view, as (1, channels, rows, cols)."""
        for image in images.one_by_one():
            planes = converted(image, self.channels)
            yield (view.apply(planes, ()) if view else planes)[:, :, box[0], box[1]]

    def _luminance(self, sharp: Images, view: View | None, light: Lighting, box: Box) -> Images:
        """Return the sharp images in the frames' view and light."""
        copies = []
        for planes in self._each(sharp, view):
            if light.values():
                planes = tone_curve.encode(light.apply(tone_curve.decode(planes), ()))
            grey = luminance_of(planes[:, :, box[0], box[1]])[0]
            copies.append(np.rint(WHITE * grey.clip(0, 3.9)).astype(np.uint16))
        return Images(np.array(copies)[:, None], Scale(WHITE, False))

    def _with_variation(self, found: Explanation) -> Explanation:
        sharp, is_unlike = found.sharp[:VARIED_IMAGES], Doubt.UNLIKE in found.doubts
        if min(len(self.frames), len(sharp)) < FEW_IMAGES:
            return found
        camera, errors = varied(
            found.camera, found.errors, self.frames, sharp, found.box, is_unlike
        )
        return replace(found, camera=camera, errors=errors)


def _better(richer: Explanation, simpler: Explanation) -> Explanation:
    """Blur can mimic a view, so the richer stands only if the whole camera fits clearly better."""
    is_borne_out = richer.misfit < min(limit.VIEW_MISFIT * simpler.misfit, limit.HOPELESS_MISFIT)
    return richer if is_borne_out else simpler


def _sample(images: Images, most: int) -> np.ndarray:
    count = int(np.clip(MOST_VALUES // images.image_size, ENOUGH_IMAGES, most))
    return np.sort(at_random(len(images), count))


def _not_blank(images: Images, chosen: np.ndarray) -> np.ndarray:
    step = 1 + min(images.frame) // 64
    glances = (images.values[k, :, ::step, ::step].astype(np.float32) for k in chosen)
    means, spreads = np.transpose([(x.mean(), x.std()) for x in glances])
    is_black = (means < BLANK * np.median(means)) & (spreads < 10 * BLANK * np.median(spreads))
    kept = chosen[(spreads > 0) & ~is_black]
    return kept if len(kept) >= FEWEST_IMAGES else chosen


def _common_copies(
    placement: Placement, sharp: Images, frames: Images
) -> tuple[np.ndarray, np.ndarray, tuple[Frame, Frame]]:
    """Return grey copies of the field that both sets show, and its size in each."""
    sharp, frames = placement.common(sharp, frames)
    own, theirs = copy_frames(sharp.frame, frames.frame)
    return grey_copies(sharp, own), grey_copies(frames, theirs), (sharp.frame, frames.frame)


def _small_frame(frame: tuple[int, int]) -> tuple[int, int]:
    return min(frame[0], SMALL_SIDE), min(frame[1], SMALL_SIDE)


def _field(homography: np.ndarray, sharp: Frame, frame: Frame) -> np.ndarray:
    """Return the part of the frame that shows what a sharp image shows."""
    small = _small_frame(frame)
    points = mapped(np.linalg.inv(homography) @ resizing(small, frame), pixel_grid(small))
    return resized(is_inside(points, sharp).astype(np.float32), frame) > 0.5


def _field_box(homography: np.ndarray, sharp: Frame, hidden: np.ndarray) -> Box:
    return clear_box(_field(homography, sharp, hidden.shape), hidden, LEAST_SIDE)


def _whole(optics: Optics, box: Box, frame: tuple[int, int]) -> Optics:
    """Return the optics of the whole frame, given those of a box in it."""
    whole = replace(optics, shape=frame)
    if radius := optics.uniform_radius:
        return whole.with_uniform_blur(radius)
    top, left = (np.array(part.start) for part in box)
    shift = float(whole.zones(top, left) - optics.zones(np.array(0), np.array(0)))
    return replace(whole, n0=optics.focus + shift) if optics.d else whole
