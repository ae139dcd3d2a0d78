"""An image's masks, boxes and keypoints, moved as a camera moves the image.

The conventions are torchvision's. A box counts from the image's corner, and a keypoint from the
middle of its first pixel.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image

from .._arrays.pictures import as_array, in_kind_of, in_type, is_tensor
from .._numerics.resampling import is_inside, jacobian, mapped, middle_of
from .model import Camera

#: The matrices that take a box's four numbers to (x1, y1, x2, y2).
BOX_FORMATS: dict[str, np.ndarray] = {
    "XYXY": np.eye(4),
    "XYWH": np.kron([[1, 1], [0, 1]], np.eye(2)),
    "CXCYWH": np.kron([[1, 1], [-0.5, 0.5]], np.eye(2)),
}
#: The format of plain boxes, by their key in a dict.
BOX_KEYS = {"boxes": "XYXY", "bboxes": "XYXY", "bbox": "XYWH"}
#: Pascal VOC's boxes, and COCO's masks by their run lengths.
UNREAD_KEYS = {"bndbox", "counts"}
WAY_OUT = (
    'Give a dict with "boxes" as (x1, y1, x2, y2), "keypoints" as (x, y) or "masks" as arrays, or '
    "leave it out of the call."
)


def moved(camera: Camera, target: Any) -> Any:
    """Take a camera whose view is drawn. Anything that has no place, as a label, passes through."""
    if camera.result_frame == camera.frame and np.allclose(camera.homography, np.eye(3)):
        return target
    return _moved(camera, target, None)


def _moved(camera: Camera, target: Any, key: Any) -> Any:
    if key in UNREAD_KEYS:
        raise ValueError(f"This camera moves the image, and cannot move {key!r}. {WAY_OUT}")
    if isinstance(target, Mapping):
        return {name: _moved(camera, value, name) for name, value in target.items()}
    if key == "area" and target is not None:  # it grows as the middle of the image does
        growth = abs(np.linalg.det(jacobian(camera.homography, middle_of(camera.frame))))
        if np.isscalar(target):
            return growth * target
        return _like(target, growth * np.asarray(as_array(target)))
    if isinstance(target, Image.Image):
        return _picture(camera, target)
    if hasattr(target, "canvas_size"):  # torchvision's BoundingBoxes and KeyPoints
        values = as_array(target)
        if hasattr(target, "format"):
            result = _like(target, _boxes(camera, values, target.format.name))
        else:
            result = _like(target, _keypoints(camera, values))
        result.canvas_size = camera.result_frame
        return result
    is_array = isinstance(target, np.ndarray) or is_tensor(target)
    if not (is_array or isinstance(target, list | tuple)):
        return target
    if key in BOX_KEYS:
        return _like(target, _boxes(camera, np.asarray(as_array(target)), BOX_KEYS[key]))
    if key == "keypoints":
        return _like(target, _keypoints(camera, np.asarray(as_array(target))))
    if is_array:
        return _array(camera, target, key)
    if key == "segmentation" and all(np.ndim(x) == 1 for x in target):  # COCO's polygons
        return [_like(x, _corners(camera, np.reshape(x, (-1, 2)))) for x in target]
    parts = [_moved(camera, part, key) for part in target]
    is_same = all(new is old for new, old in zip(parts, target, strict=True))
    return target if is_same else type(target)(parts)


def _array(camera: Camera, target: Any, key: Any) -> Any:
    """Move a mask, which is any array of the image's size."""
    values = as_array(target)
    if values.shape[-2:] == camera.frame:
        return in_kind_of(target, _mask(camera, values))
    if values.shape[-3:-1] == camera.frame:
        return in_kind_of(target, np.moveaxis(_mask(camera, np.moveaxis(values, -1, -3)), -3, -1))
    if key is None and values.ndim == 2 and values.shape[1] == 4 and np.any(values > 1):
        raise ValueError(
            f"This camera moves the image, and the array of shape {values.shape} beside it may "
            f"hold boxes, in a format that is not known. {WAY_OUT}"
        )
    return target


def _mask(camera: Camera, planes: np.ndarray) -> np.ndarray:
    stack = planes.reshape(1, math.prod(planes.shape[:-2]), *camera.frame)
    return camera.moved(stack).reshape(*planes.shape[:-2], *camera.result_frame)


def _picture(camera: Camera, mask: Image.Image) -> Image.Image:
    """A palette's indices are the labels, so they are moved and not its colours."""
    if mask.size[::-1] != camera.frame:
        return mask
    result = Image.fromarray(_array(camera, np.asarray(mask), "mask"))
    if mask.mode == "P":
        result.putpalette(mask.getpalette() or [])
    return result


def _boxes(camera: Camera, boxes: np.ndarray, format: str) -> np.ndarray:
    """Return the boxes around the moved ones, cut to the frame. One outside it has no area."""
    if format not in BOX_FORMATS or (boxes.size and boxes.shape[-1] != 4):
        raise ValueError(
            f"This camera moves the image, and cannot move boxes of shape {boxes.shape} in the "
            f"format {format}. {WAY_OUT}"
        )
    ends = boxes.reshape(-1, 4) @ BOX_FORMATS[format]
    corners = _corners(camera, ends[:, [[0, 1], [2, 1], [2, 3], [0, 3]]])
    corners = corners.clip(0, camera.result_frame[::-1])
    return np.c_[corners.min(axis=1), corners.max(axis=1)] @ np.linalg.inv(BOX_FORMATS[format])


def _corners(camera: Camera, points: np.ndarray) -> np.ndarray:
    return mapped(camera.homography, points - 0.5) + 0.5


def _keypoints(camera: Camera, keypoints: np.ndarray) -> np.ndarray:
    """A third number says whether a point is visible. It becomes 0 outside the frame."""
    is_pairs = keypoints.shape[-1] == 2
    points = keypoints.reshape(-1, 2 if is_pairs else 3).astype(float)
    points[:, :2] = mapped(camera.homography, points[:, :2])
    points[~is_inside(points[:, :2], camera.result_frame), 2:] = 0
    return points


def _like(given: Any, values: np.ndarray) -> Any:
    """Return the values in the class, the shape and the type of those that were given."""
    if isinstance(given, list | tuple):
        return type(given)(values.reshape(np.shape(given)).tolist())
    own = as_array(given)
    return in_kind_of(given, in_type(values.reshape(own.shape), own.dtype))
