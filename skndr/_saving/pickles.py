"""The saved format: estimators, priors and operators as plain values.

The keys below are the format, and ``docs/contributing.md`` describes it. They are written out, so
that the classes inside the package can change freely. To change a key, raise `FORMAT` and add a
migration. A camera is saved as its effects' own parameters, so a new effect needs neither.
"""

import copyreg
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._adaptation.drift import DriftReference, ViewSample
from .._adaptation.frozen.classifier import FrozenFunction, FrozenNetwork
from .._adaptation.frozen.decoding import Decoding
from .._adaptation.frozen.module import FrozenModule
from .._adaptation.frozen.running import is_module
from .._arrays.fitted import Fitted
from .._arrays.formats import Format, Reading
from .._arrays.layout import Layout
from .._arrays.messages import CompatibilityWarning, warn_user
from .._arrays.scale import Scale
from .._calibration.patches import Patches
from .._calibration.remover.batch import BatchFit
from .._calibration.remover.core import BatchRemover
from .._calibration.remover.per_image import PerImageRemover
from .._calibration.scatter import Sample
from .._calibration.scoring import CLASSIFIED, Scorer
from .._calibration.sharpness import Sharpness
from .._camera.model import KEYS, Camera
from .._camera.operators import Operator, RowBlur, Span, make_operator, row_operator
from .._camera.optics.zones import Optics
from .._camera.rectification import Rectification
from .._camera.twin import Twin
from .._restoration import METHODS, Prior, Settings
from .._restoration.network.refiner import INPUTS, Refiner
from .._restoration.network.restorer import WEIGHTS
from .._restoration.network.runtime import digest
from .._serving import needing_onnx
from . import migrations

FORMAT = 7
Values = dict[str, Any]
CHECK_RESULTS, PATCH_CLASSIFIER = "Check its results", "patch_classifier"

# The keys whose values are a record's own, unchanged.
SCALE = ("white", "signed", "widens")
OPTICS = ("shape", "d", "n0", "dof", "psf_size", "angle", "aberrations", "softness")
SETTINGS = (
    *("boundary", "prior", "noise", "alpha", "n_iter", "step", "threshold", "blurred"),
    *("refined", "direct", "lowers_everywhere", "polishes", "trims_margin"),
)
SCORER = ("model", "parameters", "boundary", "srgb", "learned")
SHARPNESS = ("mean", "error")
VIEW, DECODING = ("count", "mean", "variance", "runs"), ("classes", "part", "kind")
FEED = ("layout", "size", "colours", "scale")
PATCHES, SAMPLE = ("frame", "floor"), ("count", "mean", "covariances")
PRIOR = ("shape", "colours", "mean", "weights", "covariance", "srgb")
REFINER = ("model", "boundary", "noise", "white", "digest", "is_tuned")


def estimator_state(attributes: Values, core: Fitted | None) -> Values:
    state = {"skndr_format": FORMAT, "attributes": attributes, "fitted": None}
    if core is None:
        return state
    values, stored = format_values(core.format), _depth_maps_in(attributes)
    if isinstance(core, Twin):
        values["twin"] = {"camera": _camera_values(core.camera, stored), "seed": core.seed}
    elif isinstance(core, Rectification):
        values["rectification"] = rectification_values(core)
    elif isinstance(core, PerImageRemover):
        values["per_image"] = {
            "parameters": core.params | core.reading._asdict(),
            "digest": digest(WEIGHTS[core.params["weights"]].file),
            "voter_digest": digest(PATCH_CLASSIFIER),
        }
    elif isinstance(core, BatchRemover):
        values["restoration"] = _restoration_values(core.fit, stored)
    return state | {"fitted": values}


def estimator_from(state: Values) -> tuple[Values, Fitted | None]:
    """Return a pickled estimator's attributes, and its core if it was fitted."""
    state = migrations.estimator(_readable(state, "estimator"))
    attributes, values = state["attributes"], state["fitted"]
    if values is None:
        return attributes, None
    format, stored = format_from(values), _depth_maps_in(attributes)
    if twin := values.get("twin"):
        return attributes, Twin(_camera(twin["camera"], format, stored), format, twin["seed"])
    if rectification := values.get("rectification"):
        return attributes, rectification_from(rectification)
    if each := values.get("per_image"):
        _check_weights(each["parameters"]["weights"], each["digest"], "estimator", CHECK_RESULTS)
        _check_weights(PATCH_CLASSIFIER, each["voter_digest"], "estimator", CHECK_RESULTS)
        return attributes, PerImageRemover(each["parameters"], format, attributes["n_features_in_"])
    fit = _restoration(values["restoration"], stored)
    return attributes, BatchRemover(attributes, format, fit, attributes["noise_std_"])


def format_values(format: Format) -> Values:
    layout = {"image_shape": format.layout.shape, "channel_axis": format.layout.channel_axis}
    given = {"given_dtype": format.dtype.name, "is_flat": format.is_flat}
    return layout | given | _taken(format.scale, SCALE)


def format_from(values: Values) -> Format:
    layout, scale = Layout(values["image_shape"], values["channel_axis"]), _chosen(values, SCALE)
    return Format(layout, Scale(**scale), np.dtype(values["given_dtype"]), values["is_flat"])


def _camera_values(camera: Camera, stored: Values) -> Values:
    return camera.values() | {"depth_map": _place_of(camera.blur.depth_map, stored)}


def _camera(values: Values, format: Format, stored: Values) -> Camera:
    if unknown := sorted(values.keys() - KEYS):
        raise ValueError(
            f"This camera was saved with {', '.join(unknown)}, of an effect that this version of "
            "skndr does not know. Upgrade skndr."
        )
    depths = _depth_map(values["depth_map"], stored)
    return Camera.of(values | {"depth_map": depths}, format.layout.frame)


def _restoration_values(model: BatchFit, stored: Values) -> Values:
    settings, scorer = model.settings, model.scorer
    tuned = settings.refiner and settings.refiner.is_tuned
    used = settings.method.shipped_weights(settings) if settings.blurred and not tuned else None
    values = _taken(settings, SETTINGS) | {
        "method": settings.method.name,
        "camera": _plain(settings.optics, stored),
        "weights": settings.weights.name,
        "digest": digest(used.file) if used else None,
        "boxed": settings.clipped,
        "has_alpha": model.has_alpha,
        "crispness": _taken(model.sharpness, SHARPNESS) if model.sharpness else None,
        "findings": model.findings,
        "scorer": None,
    }
    if scorer:
        optics = _plain(scorer.optics, stored | {"camera": settings.optics.depth_map})
        own = digest(PATCH_CLASSIFIER) if scorer.model == CLASSIFIED else None
        values["scorer"] = _taken(scorer, SCORER) | {"camera": optics, "voter_digest": own}
    return values


def _restoration(values: Values, stored: Values) -> BatchFit:
    _check_weights(values["weights"], values["digest"], "estimator", CHECK_RESULTS)
    settings = Settings(
        method=METHODS[values["method"]],
        optics=_optics(values["camera"], stored),
        weights=WEIGHTS[values["weights"]],
        clipped=values["boxed"],
        **_chosen(values, SETTINGS),
    )
    if scorer := values["scorer"]:
        optics = _optics(scorer["camera"], stored | {"camera": settings.optics.depth_map})
        saved = scorer["voter_digest"]
        _check_weights(PATCH_CLASSIFIER, saved, "estimator", "Fit it again", "scores")
        scorer = Scorer(optics=optics, **_chosen(scorer, SCORER))
    sharpness = Sharpness(**values["crispness"]) if values["crispness"] else None
    return BatchFit(settings, scorer, values["has_alpha"], sharpness, values["findings"])


def rectification_values(core: Rectification) -> Values:
    formats = {"frames": format_values(core.format), "images": format_values(core.result)}
    return formats | {"camera": _camera_values(core.camera, {})}


def rectification_from(values: Values) -> Rectification:
    frames, sharp = format_from(values["frames"]), format_from(values["images"])
    return Rectification(_camera(values["camera"], sharp, {}), frames, sharp)


def adapter_state(attributes: Values, reference: DriftReference | None) -> Values:
    """The estimator, the twin and what runs before it are attributes, and save themselves."""
    if isinstance(model := attributes.get("estimator_"), FrozenFunction):
        attributes = attributes | {"estimator_": _frozen_values(model)}
    witness = reference_values(reference) if reference else None
    return {"skndr_format": FORMAT, "attributes": attributes, "witness": witness}


def adapter_from(state: Values) -> tuple[Values, DriftReference | None]:
    state = migrations.adapter(_readable(state, "adapter"))
    attributes, witness = state["attributes"], state["witness"]
    if isinstance(model := attributes.get("estimator_"), dict):
        attributes = attributes | {"estimator_": _frozen(model)}
    return attributes, reference_from(witness) if witness else None


def reference_values(reference: DriftReference) -> Values:
    return {
        "patches": _taken(reference.patches, PATCHES),
        "sample": _taken(reference.sample, SAMPLE),
        "runs": reference.runs,
        "view": _taken(reference.view, VIEW) if reference.view else None,
    }


def reference_from(values: Values) -> DriftReference:
    patches, sample = _chosen(values["patches"], PATCHES), _chosen(values["sample"], SAMPLE)
    view = ViewSample(**_chosen(values["view"], VIEW)) if values["view"] else None
    return DriftReference(Patches(**patches), Sample(**sample), values["runs"], view)


def _frozen_values(model: FrozenFunction) -> Values:
    values = {"function": model.function, "decoding": _taken(model.decoding, DECODING)}
    if isinstance(model, FrozenNetwork):
        values |= {"reading": tuple(model.reading), "frame": model.frame, "batch": model.batch}
    if isinstance(model.function, bytes):
        values |= {"feed": _taken(vars(model)["feed"], FEED), "shape": vars(model)["shape"]}
    return values


def _frozen(values: Values) -> FrozenFunction:
    function, decoding = values["function"], Decoding(**_chosen(values["decoding"], DECODING))
    if is_module(function):
        reading = Reading(*values["reading"])
        return FrozenModule(function, decoding, reading, values["frame"], values["batch"])
    if not isinstance(function, bytes):
        return FrozenFunction(function, decoding)
    with needing_onnx("This adapter"):
        from .._adaptation.frozen.onnx_file import FrozenOnnx
        from .._serving.feed import Feed

    feed = Feed(**_chosen(values["feed"], FEED))
    return FrozenOnnx(function, decoding, Reading(*values["reading"]), feed, values["shape"])


def prior_state(prior: Prior) -> Values:
    values = _taken(prior, PRIOR) | {"refiner": None}
    if refiner := prior.refiner:
        values["refiner"] = _taken(refiner, REFINER) | {
            "camera": _plain(refiner.optics, {}),
            "follows": refiner.follows.name if refiner.follows else None,
            "inputs": INPUTS,
        }
    return {"skndr_format": FORMAT, "fields": values}


copyreg.pickle(Prior, lambda prior: (load_prior, (prior_state(prior),)))


def load_prior(state: Values) -> Prior:
    """Pickles name this function, so it must stay importable from here."""
    values = migrations.prior(_readable(state, "prior"))["fields"]
    return Prior(**_chosen(values, PRIOR), refiner=_refiner(values["refiner"]))


def _refiner(values: Values | None) -> Refiner | None:
    if values is None:
        return None
    if values["inputs"] != INPUTS:
        warn_user(
            CompatibilityWarning(
                f"This prior's refiner is left out: it takes the inputs {values['inputs']}, and "
                f"this version of skndr gives {INPUTS}. Call learn_prior again."
            )
        )
        return None
    _check_weights(values["follows"], values["digest"], "prior", "Call learn_prior again")
    optics, follows = _optics(values["camera"], {}), WEIGHTS.get(values["follows"])
    return Refiner(optics=optics, follows=follows, **_chosen(values, REFINER))


def operator_state(attributes: Values, blur: Values) -> Values:
    return {"skndr_format": FORMAT, "attributes": attributes, "blur": blur}


def operator_from(state: Values) -> tuple[Values, Values]:
    """Return a pickled operator's attributes, and the values of its blur."""
    state = migrations.operator(_readable(state, "operator"))
    return state["attributes"], state["blur"]


def blur_values(optics: Optics, boundary: str, dtype: np.dtype) -> Values:
    return {"camera": _plain(optics, {}), "boundary": boundary, "dtype": dtype.name}


def blur_from(values: Values) -> Operator:
    """Build the operator of a camera, or of a table that gives each row or column its PSF."""
    boundary, dtype = values["boundary"], np.dtype(values["dtype"])
    if "camera" in values:
        return make_operator(_optics(values["camera"], {}), boundary, dtype)
    table = values["table"]
    margin = table["quadrants"].shape[1] - 1
    rows, cols = (Span(side, margin, boundary) for side in table["shape"])
    blur = RowBlur(rows, table["quadrants"], table["level"], margin)
    return row_operator(blur, cols, dtype, table["turned"])


def _depth_maps_in(attributes: Values) -> Values:
    """Return the depth maps that an estimator's parameters hold, by where they are."""
    refiner = getattr(attributes.get("prior"), "refiner", None)
    of_prior = refiner.optics.depth_map if refiner else None
    return {"parameter": attributes.get("depth_map"), "prior": of_prior}


def _place_of(depths: Any, stored: Values) -> Any:
    """A depth map that is stored elsewhere in the pickle is replaced by the name of that place."""
    places = (name for name, x in stored.items() if np.array_equal(x, depths))
    return None if depths is None else next(places, depths)


def _depth_map(saved: Any, stored: Values) -> np.ndarray | None:
    return np.array(stored[saved], float) if isinstance(saved, str) else saved


def _plain(optics: Optics, stored: Values) -> Values:
    return _taken(optics, OPTICS) | {"depth_map": _place_of(optics.depth_map, stored)}


def _optics(values: Values, stored: Values) -> Optics:
    return Optics(depth_map=_depth_map(values["depth_map"], stored), **_chosen(values, OPTICS))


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
        warn_user(
            CompatibilityWarning(
                f"This {kind} was fitted with other {name!r} weights than this version of skndr "
                f"ships, so its {results} will differ. {way_out}, or use the version that saved it."
            )
        )
