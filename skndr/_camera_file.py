"""The camera file: a twin as JSON that people can edit, and any tuned restorer beside it."""

import hashlib
import io
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from . import _json, _pickles
from ._arrays import checks
from ._arrays.layout import Layout
from ._arrays.single import in_type
from ._blur import TiltedDefocus
from ._methods import Prior
from ._methods.network import Network
from ._methods.network.consistency import FAINT_NOISE
from ._optics.ranges import SENSOR
from ._remover import DefocusRemover
from ._saving import save

FORMAT, VERSION = "skndr camera", 1
#: The parameters of `TiltedDefocus` that describe a camera. With those of "images" they are the
#: format, which ``docs/serving.md`` describes.
CAMERA = (
    *("d", "n0", "angle", "radius", "softness", "dof", "psf_size", "aberrations", "srgb"),
    *("boundary", *SENSOR, "noise_correlation", "photons", "bit_depth", "jpeg_quality"),
)
IMAGES = ("shape", "channel_axis", "dtype", "white")
#: The most values in a frame: as many as an RGB image file may have.
MAX_VALUES = 450_000_000


def save_camera(
    path: str | os.PathLike[str], twin: TiltedDefocus, prior: Prior | None = None
) -> None:
    """Write a camera as a small JSON file, for :func:`load_camera` and the command's ``--camera``.

    Parameters
    ----------
    path : str or path
        The file. One that exists is replaced.
    twin : TiltedDefocus
        A fitted one, such as that of :func:`calibrate` or an adapter's ``camera_``.
    prior : object, default=None
        From :func:`learn_prior`, or an adapter's ``restorer_.prior``. For ``camera.json`` it is
        stored in ``camera.restorer.npz``.
    """
    save(camera_files(Path(path), twin, prior), overwrite=True)


def load_camera(path: str | os.PathLike[str]) -> Bunch:
    """Read a camera file. Unlike loading a pickle, that runs no code.

    Parameters
    ----------
    path : str or path
        A file from :func:`save_camera` or from ``skndr calibrate``.

    Returns
    -------
    Bunch
        ``twin`` is the :class:`TiltedDefocus`, and ``remover`` the matching
        :class:`DefocusRemover`, with any tuned restorer. Both are fitted.

    Examples
    --------
    >>> import numpy as np, pathlib, tempfile
    >>> from skndr import TiltedDefocus, load_camera, save_camera
    >>> twin = TiltedDefocus(radius=(2, 3), softness=0.1).fit(np.zeros((1, 32, 32), np.uint8))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_camera(path := pathlib.Path(folder, "camera.json"), twin)
    ...     round(load_camera(path).remover.radius_, 3)
    2.5
    """
    file = CameraFile.read(Path(path))
    return Bunch(twin=file.twin, remover=file.remover(checks.warn_user))


def restorer_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}.restorer.npz")


def camera_files(path: Path, twin: TiltedDefocus, prior: Prior | None) -> dict[Path, bytes]:
    """Return the content of each file, by its path."""
    if not isinstance(twin, TiltedDefocus) or not isinstance(prior, Prior | None):
        raise TypeError(
            "twin must be a TiltedDefocus and prior the result of learn_prior or None, got "
            f"{type(twin).__name__} and {type(prior).__name__}."
        )
    check_is_fitted(twin)
    if twin.depth_map is not None:
        raise ValueError("A camera file holds no depth_map. Save this twin with joblib.dump.")
    images = twin.image_shape_, twin.channel_axis, twin._given.dtype.name, twin.data_range_
    defaults = TiltedDefocus().get_params() | ({} if twin.radius is not None else {"d": None})
    given = {name: getattr(twin, name) for name in CAMERA}
    content = {
        "format": FORMAT,
        "version": VERSION,
        "images": dict(zip(IMAGES, images, strict=True)),
        "camera": {name: x for name, x in given.items() if not np.array_equal(x, defaults[name])},
        "restorer": None,
    }
    files = {}
    if prior is not None:
        files[restorer_path(path)] = archive = _archived(prior)
        digest = hashlib.sha256(archive).hexdigest()
        content["restorer"] = {"file": restorer_path(path).name, "sha256": digest}
    return files | {path: _json.written(content)}


@dataclass(frozen=True)
class CameraFile:
    #: Fitted to images like those of the calibration.
    twin: TiltedDefocus
    prior: Prior | None

    @classmethod
    def read(cls, path: Path) -> "CameraFile":
        try:
            return cls._of(_json.parsed(path), path)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path}: {error}") from error

    @classmethod
    def _of(cls, content: Any, path: Path) -> "CameraFile":
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise ValueError(f'it is no camera file: its key "format" is not "{FORMAT}".')
        if checks.integer("version", content.get("version"), 1) > VERSION:
            raise ValueError(
                f"its version is {content['version']}, and this skndr reads camera files up to "
                f"version {VERSION}. Upgrade skndr."
            )
        _json.check_keys(
            content, "the file", ("format", "version", "images", "camera"), ("restorer",)
        )
        images = _json.check_keys(content["images"], '"images"', IMAGES)
        camera = _json.check_keys(content["camera"], '"camera"', (), CAMERA)
        if camera.get("d") is None and camera.get("radius") is None:
            raise ValueError('"camera" lacks the key "d", for a tilt, or "radius".')
        params: dict[str, Any] = {
            name: tuple(x) if isinstance(x, list) else x for name, x in camera.items()
        }
        if isinstance(terms := params.get("aberrations"), dict):  # JSON's keys are text
            params["aberrations"] = {int(k) if k.isdecimal() else k: x for k, x in terms.items()}
        blank, white = _blank(images), checks.number("white", images["white"], above=0) or 1.0
        reading = {"image_shape": blank.shape[1:], "channel_axis": images["channel_axis"]}
        # Where white goes without saying, the twin also serves images on another scale.
        evident = (images["dtype"], white) == ("uint8", 255) or (blank.dtype.kind, white) == (
            "f",
            1,
        )
        twin = TiltedDefocus(**params, **reading, data_range="auto" if evident else white)
        return cls(twin._fit(blank, checks.ignore), _prior(content.get("restorer"), path))

    def remover(self, warn: checks.Warn, **params: Any) -> DefocusRemover:
        """Return the matching remover, fitted without a frame.

        The network needs to know nothing of the scene, and the file tells the noise.
        """
        twin, refiner = self.twin, self.prior and self.prior.refiner
        exposure = twin._model.middle
        noise = refiner.noise[1] if refiner else max(exposure.sensor.noise_std, FAINT_NOISE)
        unaided = not (
            self.prior or exposure.camera.aberrations or twin.boundary in ("zero", "full")
        )
        settings = {
            "prior": self.prior,
            "noise_std": noise,
            "method": Network.name if unaided else "auto",
        }
        remover = twin.make_remover(**settings | params)
        scene = np.zeros((1, *twin.image_shape_), np.float32)
        twin._layout.view(scene)[...] = twin.data_range_ * _texture(twin._layout.frame)
        shot = clone(twin).set_params(random_state=0)._fit(scene, checks.ignore).transform(scene)
        remover.set_params(image_shape=shot.shape[1:])._fit(
            in_type(shot, twin._given.dtype), checks.ignore
        )
        if refiner and not remover.refined_:
            warn(
                "The camera file's restorer is left out: it was tuned for another blur, method or "
                "weights. Tune it again for this camera."
            )
        return remover


def _texture(frame: tuple[int, int]) -> np.ndarray:
    """Return a made-up scene in 0..1, whose spectrum falls as a photograph's does."""
    walk = np.random.default_rng(0).standard_normal(frame, np.float32)
    walk = walk.cumsum(axis=0) + walk.cumsum(axis=1)
    return 0.5 + 0.4 * np.tanh(walk / np.sqrt(sum(frame)))


def _blank(images: dict[str, Any]) -> np.ndarray:
    """Return a batch of one black frame."""
    shape, name = images["shape"], images["dtype"]
    if not isinstance(shape, list) or len(shape) not in (2, 3):
        raise ValueError(
            f"shape must be [height, width] or [height, width, channels], got {shape!r}."
        )
    sides = [checks.integer("Each side in shape", side, 1) for side in shape]
    if np.prod(sides, dtype=float) > MAX_VALUES:
        raise ValueError(f"shape is {shape}, and the limit is {MAX_VALUES:,} values in a frame.")
    kinds = [f"{kind}{bits}" for kind in ("uint", "int") for bits in (8, 16, 32, 64)]
    checks.option("dtype", name, [*kinds, "float16", "float32", "float64"])
    blank = np.zeros((1, *sides), name)
    Layout.of(blank, sides, images["channel_axis"])
    return blank


def _archived(prior: Prior) -> bytes:
    """Return an .npz of the prior's arrays, with all its other values as JSON."""
    arrays: dict[str, Any] = {}

    def by_name(value: Any) -> Any:
        if not isinstance(value, np.ndarray | bytes):
            return value.item()
        name = f"{type(value).__name__}_{len(arrays)}"
        arrays[name] = np.frombuffer(value, np.uint8) if isinstance(value, bytes) else value
        return {"member": name}

    text, file = json.dumps(_pickles.prior_state(prior), default=by_name), io.BytesIO()
    np.savez_compressed(file, values=np.frombuffer(text.encode(), np.uint8), **arrays)
    return file.getvalue()


def _prior(entry: Any, path: Path) -> Prior | None:
    if entry is None:
        return None
    name = _json.check_keys(entry, '"restorer"', ("file", "sha256"))["file"]
    if not isinstance(name, str) or Path(name).name != name or not name:
        raise ValueError(f'"file" in "restorer" must name a file beside this one, got {name!r}.')
    way_out = 'Put it back, or set "restorer" to null.'
    try:
        archive = path.with_name(name).read_bytes()
    except OSError as error:
        raise ValueError(f'"restorer" names {name}: {error.strerror}. {way_out}') from error
    if hashlib.sha256(archive).hexdigest() != entry["sha256"]:
        raise ValueError(f'{name} is damaged, or is not the "restorer" that was saved. {way_out}')
    arrays = np.load(io.BytesIO(archive), allow_pickle=False)

    def plain(values: dict[str, Any]) -> Any:
        if member := values.get("member"):
            return arrays[member].tobytes() if member.startswith("bytes") else arrays[member]
        return {name: _tuples(value) for name, value in values.items()}

    return _pickles.load_prior(json.loads(arrays["values"].tobytes(), object_hook=plain))


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
