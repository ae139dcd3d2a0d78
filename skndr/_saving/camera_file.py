"""The camera file: a twin as JSON that people can edit, and any tuned restorer beside it."""

import hashlib
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import checks
from .._arrays.formats import Format, Reading
from .._arrays.layout import Layout
from .._arrays.messages import AdaptationWarning, InputWarning, Warn, ignore
from .._arrays.scale import Scale
from .._calibration.remover.core import BatchRemover
from .._camera.effects import Delivery, Noise
from .._camera.effects.blur import NO_TILT
from .._camera.model import KEYS, Camera
from .._camera.rectification import Rectification
from .._camera.twin import Twin
from .._restoration import Prior
from .._restoration.network.consistency import FAINT_NOISE
from .._restoration.network.method import Network
from . import json_text, pickles

#: ``docs/serving.md`` describes the format. A new effect adds keys, and needs no new version.
FORMAT, VERSION = "skndr camera", 1
CAMERA = [name for name in KEYS if name != "depth_map"]
IMAGES = ("shape", "channel_axis", "dtype", "white")
DTYPES = [f"{kind}{bits}" for kind in ("uint", "int") for bits in (8, 16, 32, 64)]
DTYPES += ["float16", "float32", "float64", "bool"]
#: The most values in a frame: as many as an RGB image file may have.
MAX_VALUES = 450_000_000


def restorer_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}.restorer.npz")


@dataclass(frozen=True)
class CameraFile:
    twin: Twin
    prior: Prior | None

    def contents(self, path: Path) -> dict[Path, bytes]:
        """Return the content of each file, by its path."""
        if self.twin.camera.blur.depth_map is not None:
            raise ValueError("A camera file holds no depth_map. Save this twin with joblib.dump.")
        content: dict[str, Any] = {
            "format": FORMAT,
            "version": VERSION,
            "images": _described(self.twin.format),
            "camera": self.twin.camera.values(),
            "restorer": None,
        }
        files = {}
        if self.prior is not None:
            files[restorer_path(path)] = archive = _archived(self.prior)
            digest = hashlib.sha256(archive).hexdigest()
            content["restorer"] = {"file": restorer_path(path).name, "sha256": digest}
        return files | {path: json_text.written(content)}

    @classmethod
    def read(cls, path: Path, warn: Warn) -> "CameraFile":
        try:
            return cls._of(json_text.parsed(path), path, warn)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path}: {error}") from error

    @classmethod
    def _of(cls, content: Any, path: Path, warn: Warn) -> "CameraFile":
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise ValueError(f'it is no camera file: its key "format" is not "{FORMAT}".')
        if checks.integer("version", content.get("version"), 1) > VERSION:
            raise ValueError(
                f"its version is {content['version']}, and this skndr reads camera files up to "
                f"version {VERSION}. Upgrade skndr."
            )
        needed = "format", "version", "images", "camera"
        json_text.check_keys(content, "the file", needed, ("restorer",))
        format = _format(json_text.check_keys(content["images"], '"images"', IMAGES))
        values = dict(json_text.check_keys(content["camera"], '"camera"', (), CAMERA))
        if values.get("d") is None and values.get("radius") is None:
            raise ValueError('"camera" lacks the key "d", for a tilt, or "radius".')
        if isinstance(terms := values.get("aberrations"), dict):  # JSON's keys are text
            values["aberrations"] = {int(k) if k.isdecimal() else k: x for k, x in terms.items()}
        twin = Twin.seeded(Camera.of(values, format.layout.frame), format, None, ignore)
        unused = [f'"{name}"' for name, x in NO_TILT.items() if values.get(name, x) != x]
        if unused and values.get("radius") is not None:
            # Not refused, since earlier versions wrote such files.
            have = f"so the tilt's {', '.join(unused)} has no effect. Delete one or the other"
            warn(InputWarning(f'{path}: "radius" blurs the whole image alike, {have}.'))
        return cls(twin, _prior(content.get("restorer"), path))

    @staticmethod
    def reading(format: Format) -> Reading:
        """Where white goes without saying, an estimator also serves images on another scale."""
        dtype, white = format.dtype, format.scale.white
        is_evident = (dtype, white) == (np.uint8, 255) or (dtype.kind, white) == ("f", 1)
        layout = format.layout
        return Reading(layout.shape, layout.batch_axis, "auto" if is_evident else white)

    def remover(self, format: Format, warn: Warn, **options: Any) -> BatchRemover:
        """The network needs to know nothing of the scene, and the file tells the noise."""
        camera, refiner = self.twin.camera, self.prior.refiner if self.prior else None
        noise, blur = camera.find(Noise), camera.blur
        unaided = not (self.prior or blur.aberrations or blur.boundary in ("zero", "full"))
        usual = max(noise.noise_std if noise else 0, FAINT_NOISE)
        told: dict[str, Any] = {"prior": self.prior, "method": Network.name if unaided else "auto"}
        told["noise_std"] = refiner.noise[1] if refiner else usual
        remover = BatchRemover.behind(camera, format, told | options, ignore)
        if refiner and not remover.settings.refined:
            warn(
                AdaptationWarning(
                    "The camera file's restorer is left out: it was tuned for another blur, method "
                    "or weights. Tune it again for this camera."
                )
            )
        return remover

    def rectification(self, frames: Format, after: BatchRemover | None) -> Rectification:
        """Return the one for these frames, once any remover has restored them."""
        twin, tone = self.twin, not (after and after.settings.refined)
        sharp = twin.format if twin.camera.find(Delivery) else frames.resized(twin.camera.frame)
        return Rectification.of(twin.camera, frames, sharp, tone)


def _described(format: Format) -> dict[str, Any]:
    values = format.layout.shape, format.layout.batch_axis, format.dtype.name, format.scale.white
    checks.option("The type of a camera file's images", format.dtype.name, DTYPES)
    return dict(zip(IMAGES, values, strict=True))


def _format(images: dict[str, Any]) -> Format:
    shape = images["shape"]
    if not isinstance(shape, list) or len(shape) not in (2, 3):
        raise ValueError(
            f"shape must be [height, width] or [height, width, channels], got {shape!r}."
        )
    sides = [checks.integer("Each side in shape", side, 1) for side in shape]
    if np.prod(sides, dtype=float) > MAX_VALUES:
        raise ValueError(f"shape is {shape}, and the limit is {MAX_VALUES:,} values in a frame.")
    dtype = np.dtype(checks.option("dtype", images["dtype"], DTYPES))
    layout = Layout.of(np.broadcast_to(0, (1, *sides)), sides, images["channel_axis"])
    white = checks.number("white", images["white"], above=0) or 1
    return Format(layout, Scale(white, False), dtype)


def _archived(prior: Prior) -> bytes:
    """Return an .npz of the prior's arrays, with all its other values as JSON."""
    arrays: dict[str, Any] = {}

    def by_name(value: Any) -> Any:
        if not isinstance(value, np.ndarray | bytes):
            return value.item()
        name = f"{type(value).__name__}_{len(arrays)}"
        arrays[name] = np.frombuffer(value, np.uint8) if isinstance(value, bytes) else value
        return {"member": name}

    text, file = json.dumps(pickles.prior_state(prior), default=by_name), io.BytesIO()
    np.savez_compressed(file, values=np.frombuffer(text.encode(), np.uint8), **arrays)
    return file.getvalue()


def _prior(entry: Any, path: Path) -> Prior | None:
    if entry is None:
        return None
    name = json_text.check_keys(entry, '"restorer"', ("file", "sha256"))["file"]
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

    return pickles.load_prior(json.loads(arrays["values"].tobytes(), object_hook=plain))


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
