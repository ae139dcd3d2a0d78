"""The saved format: estimators, priors and operators as plain values.

The keys below are the format, and ``docs/contributing.md`` describes it. They are written out, so
that the classes inside the package can change freely. To change a key, raise `FORMAT` and add a
migration.
"""

import copyreg
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays.layout import Given, Layout
from ._arrays.scale import Scale
from ._estimation.crispness import Crispness
from ._estimation.drift import Signature, Witness
from ._estimation.patches import Patches
from ._estimation.scatter import Sample
from ._estimation.scoring import VOTE, Scorer
from ._execution.exposure import Exposure
from ._fitting.batch import BatchFit
from ._fitting.per_image import PerImage
from ._legacy import migrations
from ._legacy.per_image import FirstPerImage
from ._legacy.pooled_score import POOLED, PooledScorer
from ._methods import METHODS, Prior, Settings
from ._networks.refiner import INPUTS, Refiner
from ._networks.restorer import WEIGHTS
from ._networks.runtime import digest
from ._operators import Operator, RowBlur, Span, make_operator, row_operator
from ._optics.camera import Camera
from ._optics.sensor import Sensor

FORMAT = 5
Values = dict[str, Any]
CHECK_RESULTS, VOTER = "Check its results", "voter"

# The keys whose values are a record's own, unchanged.
CAMERA = ("shape", "d", "n0", "dof", "psf_size", "angle", "aberrations", "softness")
EXPOSURE = ("boundary", "seed", "ranges")
SENSOR = (
    *("srgb", "exposure", "photons", "gamma", "black_level", "noise_std", "noise_grain"),
    *("noise_correlation", "sharpening", "bit_depth", "jpeg_quality"),
)
SETTINGS = (
    *("boundary", "prior", "noise", "alpha", "n_iter", "step", "threshold", "boxed", "blurred"),
    *("refined", "direct", "lowers_everywhere", "polishes", "trims_margin"),
)
SCORER = ("model", "parameters", "boundary", "srgb", "learned")
CRISPNESS = ("mean", "error")
WITNESS, PATCHES, SAMPLE = ("sharp", "frame"), ("frame", "floor"), ("count", "mean", "covariances")
PRIOR = ("shape", "colours", "mean", "weights", "covariance", "srgb")
REFINER = ("model", "boundary", "noise", "white", "digest", "is_tuned")


@dataclass(frozen=True)
class Fitted:
    """All that a fitted estimator needs to build its job."""

    layout: Layout
    given: Given
    scale: Scale
    dtype: np.dtype
    model: Exposure | BatchFit | PerImage


def estimator_state(attributes: Values, fitted: Fitted | None) -> Values:
    state = {"skndr_format": FORMAT, "attributes": attributes, "fitted": None}
    if fitted is None:
        return state
    values = {
        "image_shape": fitted.layout.shape,
        "channel_axis": fitted.layout.channel_axis,
        "given_dtype": fitted.given.dtype.name,
        "is_flat": fitted.given.is_flat,
        "white": fitted.scale.white,
        "signed": fitted.scale.signed,
        "widens": fitted.scale.widens,
        "dtype": fitted.dtype.name,
    }
    model, stored = fitted.model, _depth_maps_in(attributes)
    if isinstance(model, Exposure):
        camera = {"camera": _plain(model.camera, stored)}
        values["exposure"] = _taken(model, EXPOSURE) | _taken(model.sensor, SENSOR) | camera
    elif isinstance(model, PerImage):
        weights, is_first = WEIGHTS[model.params["weights"]], isinstance(model, FirstPerImage)
        values["per_image"] = {
            "parameters": model.params,
            "digest": digest(weights.file),
            "is_first": is_first,
            "voter_digest": None if is_first else digest(VOTER),
        }
    else:
        values["restoration"] = _restoration_values(model, stored)
    return state | {"fitted": values}


def estimator_from(state: Values) -> tuple[Values, Fitted | None]:
    """Return a pickled estimator's attributes, and its fit if it has one."""
    state = migrations.estimator(_readable(state, "estimator"))
    attributes, values = state["attributes"], state["fitted"]
    if values is None:
        return attributes, None
    model: Exposure | BatchFit | PerImage
    stored = _depth_maps_in(attributes)
    if exposure := values.get("exposure"):
        camera, sensor = _camera(exposure["camera"], stored), Sensor(**_chosen(exposure, SENSOR))
        model = Exposure(camera, sensor=sensor, **_chosen(exposure, EXPOSURE))
    elif per_image := values.get("per_image"):
        model = (FirstPerImage if per_image["is_first"] else PerImage)(per_image["parameters"])
        _check_weights(model.params["weights"], per_image["digest"], "estimator", CHECK_RESULTS)
        _check_weights(VOTER, per_image["voter_digest"], "estimator", CHECK_RESULTS)
    else:
        model = _restoration(values["restoration"], stored)
    layout = Layout(values["image_shape"], values["channel_axis"])
    scale = Scale(values["white"], values["signed"], values["widens"])
    given = Given(np.dtype(values["given_dtype"]), values["is_flat"])
    return attributes, Fitted(layout, given, scale, np.dtype(values["dtype"]), model)


def _restoration_values(model: BatchFit, stored: Values) -> Values:
    settings, scorer = model.settings, model.scorer
    tuned = settings.refiner and settings.refiner.is_tuned
    used = settings.method.shipped_weights(settings) if settings.blurred and not tuned else None
    values = _taken(settings, SETTINGS) | {
        "method": settings.method.name,
        "camera": _plain(settings.camera, stored),
        "weights": settings.weights.name,
        "digest": digest(used.file) if used else None,
        "has_alpha": model.has_alpha,
        "crispness": model.crispness and _taken(model.crispness, CRISPNESS),
        "findings": model.findings,
        "scorer": None,
    }
    if scorer:
        camera = _plain(scorer.camera, stored | {"camera": settings.camera.depth_map})
        voter = digest(VOTER) if scorer.model == VOTE else None
        values["scorer"] = _taken(scorer, SCORER) | {"camera": camera, "voter_digest": voter}
    return values


def _restoration(values: Values, stored: Values) -> BatchFit:
    _check_weights(values["weights"], values["digest"], "estimator", CHECK_RESULTS)
    settings = Settings(
        method=METHODS[values["method"]],
        camera=_camera(values["camera"], stored),
        weights=WEIGHTS[values["weights"]],
        **_chosen(values, SETTINGS),
    )
    if scorer := values["scorer"]:
        camera = _camera(scorer["camera"], stored | {"camera": settings.camera.depth_map})
        _check_weights(VOTER, scorer["voter_digest"], "estimator", "Fit it again", "scores")
        kind = PooledScorer if scorer["model"] == POOLED else Scorer
        scorer = kind(camera=camera, **_chosen(scorer, SCORER))
    crispness = values["crispness"] and Crispness(**_chosen(values["crispness"], CRISPNESS))
    return BatchFit(settings, scorer, values["has_alpha"], crispness, values["findings"])


def adapter_state(attributes: Values, witness: Witness | None) -> Values:
    """The classifier, the twin and the restorer are among the attributes, and save themselves."""
    values = None
    if witness:
        patches, sample = witness.signature.patches, witness.signature.sample
        values = _taken(witness, WITNESS) | {
            "patches": _taken(patches, PATCHES),
            "sample": _taken(sample, SAMPLE),
        }
    return {"skndr_format": FORMAT, "attributes": attributes, "witness": values}


def adapter_from(state: Values) -> tuple[Values, Witness | None]:
    attributes, values = _readable(state, "adapter")["attributes"], state["witness"]
    if values is None:
        return attributes, None
    patches, sample = _chosen(values["patches"], PATCHES), _chosen(values["sample"], SAMPLE)
    signature = Signature(Patches(**patches), Sample(**sample))
    return attributes, Witness(signature, **_chosen(values, WITNESS))


def prior_state(prior: Prior) -> Values:
    values = _taken(prior, PRIOR) | {"refiner": None}
    if refiner := prior.refiner:
        values["refiner"] = _taken(refiner, REFINER) | {
            "camera": _plain(refiner.camera, {}),
            "follows": refiner.follows and refiner.follows.name,
            "inputs": INPUTS,
        }
    return {"skndr_format": FORMAT, "fields": values}


copyreg.pickle(Prior, lambda prior: (load_prior, (prior_state(prior),)))


def load_prior(state: Values) -> Prior:
    """Pickles name this function, so it must stay here."""
    values = migrations.prior(_readable(state, "prior"))["fields"]
    return Prior(**_chosen(values, PRIOR), refiner=_refiner(values["refiner"]))


def _refiner(values: Values | None) -> Refiner | None:
    if values is None:
        return None
    if values["inputs"] != INPUTS:
        warnings.warn(
            f"This prior's refiner is left out: it takes the inputs {values['inputs']}, and this "
            f"version of skndr gives {INPUTS}. Call learn_prior again.",
            stacklevel=2,
        )
        return None
    _check_weights(values["follows"], values["digest"], "prior", "Call learn_prior again")
    camera, follows = _camera(values["camera"], {}), WEIGHTS.get(values["follows"])
    return Refiner(camera=camera, follows=follows, **_chosen(values, REFINER))


def operator_state(attributes: Values, blur: Values) -> Values:
    return {"skndr_format": FORMAT, "attributes": attributes, "blur": blur}


def operator_from(state: Values) -> tuple[Values, Values]:
    """Return a pickled operator's attributes, and the values of its blur."""
    state = migrations.operator(_readable(state, "operator"))
    return state["attributes"], state["blur"]


def blur_values(camera: Camera, boundary: str, dtype: np.dtype) -> Values:
    return {"camera": _plain(camera, {}), "boundary": boundary, "dtype": dtype.name}


def blur_from(values: Values) -> Operator:
    """Build the operator of a camera, or of a table that gives each row or column its PSF."""
    boundary, dtype = values["boundary"], np.dtype(values["dtype"])
    if "camera" in values:
        return make_operator(_camera(values["camera"], {}), boundary, dtype)
    table = values["table"]
    margin = table["quadrants"].shape[1] - 1
    rows, cols = (Span(side, margin, boundary) for side in table["shape"])
    blur = RowBlur(rows, table["quadrants"], table["level"], margin)
    return row_operator(blur, cols, dtype, table["turned"])


def _depth_maps_in(attributes: Values) -> Values:
    """Return the depth maps that an estimator's parameters hold, by where they are."""
    refiner = getattr(attributes.get("prior"), "refiner", None)
    return {"parameter": attributes["depth_map"], "prior": refiner and refiner.camera.depth_map}


def _plain(camera: Camera, stored: Values) -> Values:
    """A depth map that is stored elsewhere in the pickle is replaced by the name of that place."""
    depths: Any = camera.depth_map
    if depths is not None:
        depths = next((name for name, x in stored.items() if np.array_equal(x, depths)), depths)
    return _taken(camera, CAMERA) | {"depth_map": depths}


def _camera(values: Values, stored: Values) -> Camera:
    depths = values["depth_map"]
    if isinstance(depths, str):
        depths = np.array(stored[depths], float)
    return Camera(depth_map=depths, **_chosen(values, CAMERA))


def _taken(record: object, names: tuple[str, ...]) -> Values:
    return {name: getattr(record, name) for name in names}


def _chosen(values: Mapping[str, Any], names: tuple[str, ...]) -> Values:
    return {name: values[name] for name in names}


def _readable(state: Values, kind: str) -> Values:
    if state.get("skndr_format", 0) > FORMAT:
        raise ValueError(
            f"This {kind} was saved in format {state['skndr_format']}, and this version of skndr "
            f"reads formats up to {FORMAT}. Upgrade skndr."
        )
    return state


def _check_weights(
    name: str, saved: str | None, kind: str, way_out: str, results: str = "images"
) -> None:
    if saved is not None and saved != digest(WEIGHTS[name].file if name in WEIGHTS else name):
        warnings.warn(
            f"This {kind} was fitted with other {name!r} weights than this version of skndr "
            f"ships, so its {results} will differ. {way_out}, or use the version that saved it.",
            stacklevel=2,
        )
