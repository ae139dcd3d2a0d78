"""Bringing older pickles up to the current format.

Format 1 holds whole objects: an estimator's solver, a prior and an operator alike. Format 2 still
holds an operator so. It holds the rest as dicts that mirror the private classes of its release.
"""

from typing import Any

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from .._adaptation.drift import ViewSample, view_traits
from .._adaptation.frozen.decoding import UNSETTLED
from .._arrays.images import Images
from .._arrays.messages import CompatibilityWarning, warn_user
from .._arrays.scale import Scale
from .._calibration.rows.likelihood import modelled_channels
from .._calibration.scoring import CLASSIFIED
from .._camera.operators import BOUNDARIES, Span, row_entries
from .._camera.optics.psf import even_waves
from .._camera.optics.zones import Optics

Values = dict[str, Any]

#: The parameters that format 3 added, with the values that keep an older estimator as it was.
NEW_BLUR_PARAMETERS = {"radius": None, "softness": None, "jpeg_quality": None}
NEW_REMOVER_PARAMETERS = {
    "per_image": False,
    "radius": None,
    "softness": "auto",
    "weights": "faithful",
}
#: The same for format 4.
NEW_SENSOR_PARAMETERS = {
    "exposure": 1.0,
    "gamma": 1.0,
    "black_level": 0.0,
    "noise_grain": 0.0,
    "noise_correlation": 0.0,
    "sharpening": 0.0,
    "bit_depth": None,
}
#: What format 5 saved of a camera besides its optics.
SENSOR = (*NEW_SENSOR_PARAMETERS, "boundary", "srgb", "photons", "noise_std", "jpeg_quality")
#: The search of formats 3 and 4 took every blur for that of a lens with this softness.
FIRST_SOFTNESS = 0.02
OLD_SEARCH = (
    "This remover was saved with an earlier search for each image's blur. It keeps its parameters "
    "and now uses today's search, so its images will differ. Save it again to end this warning."
)
OLD_SCORE = (
    "This remover was saved with an earlier score for JPEG files. It restores as it did, but its "
    "scores now come from today's model: compare them only with new ones. Save it again to end "
    "this warning."
)
#: Up to format 4, a scorer's parameters held an unused entry here, and so many before the spectra.
UNUSED, SHARED = 3, 7
#: Up to this side, format 2 scored any upright blur by the rows' covariance.
ROWS_SIDE = 64
#: The only shipped restorer of format 2, and the inputs of its refiners.
FAITHFUL_DIGEST = "4f49b774d3c287c4"
REFINER_INPUTS = ("estimate", "change", "radius", "noise")


class OldObject:
    """Stands in for an instance of a class that is gone, and keeps its attributes."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return None  # a pickle may also ask for one of the class's methods


def estimator(state: Values) -> Values:
    if "skndr_format" not in state:
        state = _estimator_1_to_2(state)
    if state["skndr_format"] == 2:
        state = _estimator_2_to_3(state)
    if state["skndr_format"] == 3:
        state = _estimator_3_to_4(state)
    if state["skndr_format"] == 4:
        state = _estimator_4_to_5(state)
    return _estimator_5_to_6(state) if state["skndr_format"] == 5 else state


def prior(state: Values) -> Values:
    refiner = state["fields"]["refiner"]
    if refiner and state["skndr_format"] < 3:
        refiner = refiner | {"follows": None, "digest": None, "inputs": REFINER_INPUTS}
    if refiner and state["skndr_format"] < 4:
        refiner = refiner | {"is_tuned": False}
    return {"skndr_format": 4, "fields": state["fields"] | {"refiner": refiner}}


def adapter(state: Values) -> Values:
    attributes, witness = state["attributes"], state["witness"]
    if state["skndr_format"] == 5 and "estimator_" in attributes:
        # It kept no intervals, and no results by class.
        added: Values = {"rectifier_": None, "forecast_is_bound_": False, "_results": {}}
        attributes = attributes | added | {"forecast_intervals_": {}, "scores_": {}}
        if witness:
            witness = witness | {"runs": None, "copies": None}
    if state["skndr_format"] < 7 and "estimator_" in attributes:
        attributes = _adapter_6_to_7(attributes)
        witness = _without_pictures(witness) if witness else None
    return {"skndr_format": 7, "attributes": attributes, "witness": witness}


def _adapter_6_to_7(attributes: Values) -> Values:
    model, results = attributes["estimator_"], attributes["_results"]
    if isinstance(model, tuple):
        function, (shape, axis, white), classes = model
        # Its outputs were read by their shape, and its white was guessed anew for each batch.
        white = getattr(attributes["camera_"], "data_range_", white)
        decoding = {"classes": classes, "part": None, "kind": UNSETTLED}
        model = {"function": function, "decoding": decoding, "reading": (shape, axis, white)}
        model |= {"frame": None, "batch": None}
    if results:
        doubt = "The real frames do not bear the twin out" if results["is_bound"] else None
        unknown = dict.fromkeys(["date", "versions", "digest", "counts", "learned", "confusion"])
        unknown |= {"vetoed": [], "proven": [], "classes": [], "good_answer": None}
        camera = attributes["camera_"]._core.in_words()
        own = {"strategy": attributes["strategy_"], "camera": camera, "doubt": doubt}
        results = results | unknown | own
    added = dict.fromkeys(["_front_end", "_blank", "_reducer"])
    return attributes | added | {"estimator_": model, "_results": results}


def _without_pictures(witness: Values) -> Values:
    """Format 6 held small copies of frames. Clusters of them stand in for the classes."""
    view = None
    if (copies := witness["copies"]) is not None:
        traits = view_traits(Images(copies[:, None], Scale(255.0, False)))
        clusters = fcluster(linkage(traits, "ward"), 1 + len(traits) // 10, "maxclust")
        sample = ViewSample.of(traits, [traits[clusters == k] for k in np.unique(clusters)])
        view = vars(sample) | {"count": len(traits)}
    return {name: witness[name] for name in ("patches", "sample", "runs")} | {"view": view}


def operator(state: Values) -> Values:
    if "skndr_format" in state:
        return state
    old = state["_blur"]
    turned, shape = old._turned is not None, _object_shape(old)
    boundary = next(
        boundary
        for boundary in BOUNDARIES
        if _is_span(old.rows, shape[0], boundary) and _is_span(old.cols, shape[1], boundary)
    )
    blur: Values = {"boundary": boundary, "dtype": np.dtype(state["dtype"]).name}
    if old._camera is not None:
        blur["camera"] = _as_dicts(old._camera)
    else:
        table = _psf_table(old._turned or old, shape[1] if turned else shape[0], boundary)
        blur["table"] = table | {"shape": shape[::-1] if turned else shape, "turned": turned}
    public = {name: value for name, value in state.items() if not name.startswith("_")}
    return {"skndr_format": 3, "attributes": public, "blur": blur}


def _estimator_1_to_2(state: Values) -> Values:
    built = ("_calibration", "_job", "_layout", "_restoration", "_result")
    attributes = {name: value for name, value in state.items() if name not in built}
    fitted = None
    if job := state.get("_job"):
        fitted = {
            "layout": _as_dicts(state["_layout"]),
            "scale": _as_dicts(job.scale),
            "dtype": job.dtype.name,
            "stage": _as_dicts(job.make),
        }
        if "_calibration" in state:
            fitted["calibration"] = _as_dicts(state["_calibration"]) | {"batched": False}
            fitted["stage"]["recipe"]["legacy"], fitted["stage"]["refined"] = True, False
    return {"skndr_format": 2, "attributes": attributes, "fitted": fitted}


def _estimator_2_to_3(state: Values) -> Values:
    attributes, old, fitted = state["attributes"], state["fitted"], None
    removes = "method" in attributes
    if old:
        fitted = {
            "image_shape": old["layout"]["shape"],
            "channel_axis": old["layout"]["channel_axis"],
            "white": old["scale"]["white"],
            "signed": old["scale"]["signed"],
            "dtype": old["dtype"],
        }
        if removes:
            fitted["restoration"] = _restoration(old)
        else:
            fitted["exposure"] = old["stage"] | {"jpeg_quality": None, "ranges": {}}
    added = NEW_REMOVER_PARAMETERS if removes else NEW_BLUR_PARAMETERS
    return {"skndr_format": 3, "attributes": added | attributes, "fitted": fitted}


def _estimator_3_to_4(state: Values) -> Values:
    attributes, fitted = state["attributes"], state["fitted"]
    if "method" not in attributes:
        attributes = NEW_SENSOR_PARAMETERS | attributes
    if fitted:  # older formats kept only the type in which they computed
        whole = {255: "uint8", 65535: "uint16"} if fitted["dtype"] == "float32" else {}
        given = {"given_dtype": whole.get(fitted["white"], fitted["dtype"])}
        is_flat = attributes["image_shape"] is not None
        fitted = fitted | given | {"widens": False, "is_flat": is_flat}
    if fitted and "per_image" in fitted:
        fitted = fitted | {"per_image": fitted["per_image"] | {"voter_digest": None}}
    if fitted and "exposure" in fitted:
        fitted = fitted | {"exposure": NEW_SENSOR_PARAMETERS | fitted["exposure"]}
    if fitted and "restoration" in fitted:
        fitted = fitted | {"restoration": fitted["restoration"] | {"crispness": None}}
    return {"skndr_format": 4, "attributes": attributes, "fitted": fitted}


def _estimator_4_to_5(state: Values) -> Values:
    attributes, fitted = state["attributes"], state["fitted"]
    if attributes.get("per_image"):  # it passed over the angle
        attributes = attributes | {"angle": None}
    if fitted and (old := fitted.get("per_image")):
        new = {"parameters": old["parameters"] | {"angle": None}, "is_first": True}
        fitted = fitted | {"per_image": old | new | {"voter_digest": None}}
    if fitted and (old := fitted.get("restoration")):
        scorer = old["scorer"] | {"voter_digest": None} if old["scorer"] else None
        if scorer and scorer["parameters"] is not None:
            scorer["parameters"] = np.delete(scorer["parameters"], UNUSED)
        fitted = fitted | {"restoration": old | {"scorer": scorer, "findings": {}}}
    return {"skndr_format": 5, "attributes": attributes, "fitted": fitted}


def _estimator_5_to_6(state: Values) -> Values:
    attributes, fitted = state["attributes"], state["fitted"]
    if fitted and (old := fitted.get("exposure")):
        fitted = fitted | {"twin": {"camera": _effects(old), "seed": old["seed"]}}
    if fitted and (old := fitted.get("per_image")):
        reading = {name: attributes[name] for name in ("image_shape", "channel_axis", "data_range")}
        params = old["parameters"] | reading
        if old["is_first"]:
            warn_user(CompatibilityWarning(OLD_SEARCH))
            if params["softness"] == "auto" and params["method"] not in ("fista", "pg"):
                params["softness"] = FIRST_SOFTNESS
        fitted = fitted | {"per_image": old | {"parameters": params}}
    if fitted and (old := fitted.get("restoration")) and old["scorer"]:
        if (scorer := old["scorer"])["model"] == "pooled":
            warn_user(CompatibilityWarning(OLD_SCORE))
            scorer = scorer | {"model": CLASSIFIED, "parameters": None}
        fitted = fitted | {"restoration": old | {"scorer": scorer}}
    return {"skndr_format": 6, "attributes": attributes, "fitted": fitted}


def _effects(exposure: Values) -> Values:
    """Up to format 5 a camera had fixed parts, and a uniform blur was a tilt with a far focus."""
    optics = {name: x for name, x in exposure["camera"].items() if name not in ("shape", "record")}
    values = optics | {name: exposure[name] for name in SENSOR} | exposure["ranges"]
    values["aberrations"] = dict(optics["aberrations"]) or None
    is_plane = optics["depth_map"] is None and not exposure["ranges"].keys() & {"d", "n0", "angle"}
    if is_plane and (radius := _as_optics(exposure["camera"]).uniform_radius):
        values.setdefault("radius", radius)
    return values | ({"d": 0.0} if "radius" in values else {})


def _as_optics(values: Values) -> Optics:
    return Optics(**{name: x for name, x in values.items() if name != "record"})


def _restoration(old: Values) -> Values:
    stage, recipe = old["stage"], old["stage"]["recipe"]
    return recipe | {
        "threshold": stage["threshold"],
        "refined": stage["refined"],
        # Format 1 had no direct solves, and kept results in range in its own way.
        "direct": not recipe["legacy"],
        "lowers_everywhere": recipe["legacy"],
        "polishes": False,
        "trims_margin": False,
        "has_alpha": False,
        "weights": "faithful",
        "digest": FAITHFUL_DIGEST if recipe["method"] == "network" and recipe["blurred"] else None,
        "scorer": _scorer(old["calibration"]),
    }


def _scorer(calibration: Values) -> Values | None:
    problem, fit = calibration["problem"], calibration["fit"]
    if fit is None:
        return None
    optics = _as_optics(problem["camera"])
    rim = optics.size - 1 if problem["boundary"] == "full" else 0
    small = max(optics.shape) + rim <= ROWS_SIDE and optics.axis() is not None
    by_rows, parameters = small or calibration["batched"], fit["theta"]
    if by_rows:  # every channel had a spectrum of its own
        spectra = parameters[SHARED:].reshape(len(calibration["prior"].colours), -1)
        parameters = np.r_[parameters[:SHARED], spectra[modelled_channels(len(spectra))].ravel()]
    return {
        "model": "rows" if by_rows else "patches",
        "camera": fit["camera"],
        "parameters": parameters,
        "boundary": problem["boundary"],
        "srgb": problem["srgb"],
        "learned": problem["prior"] is not None,
    }


def _as_dicts(value: Any) -> Any:
    if not isinstance(value, OldObject):
        return value
    return {name: _as_dicts(member) for name, member in vars(value).items() if name[0] != "_"}


def _object_shape(old: Any) -> tuple[int, int]:
    height, width = (span.seen.stop + span.seen.start for span in (old.rows, old.cols))
    return height, width


def _is_span(old: Any, length: int, boundary: str) -> bool:
    span = Span(length, old.margin, boundary)
    return span.seen == old.seen and np.array_equal(span.source, old.source)


def _psf_table(old: Any, length: int, boundary: str) -> Values:
    """Recover each row's PSF from an operator that kept only their frequency responses."""
    taps = old.rows.margin + 1
    if old._matrices is not None:
        blocks, entries = old._matrices.table[:, :-1], old._matrices.terms[2]
    else:
        blocks, entries = old._table, old._scatter[3]
    responses = blocks.swapaxes(0, 1).reshape(blocks.shape[1], -1)
    count = min(len(old.frequencies), old._scene.length)
    waves = even_waves(old.frequencies[:count], taps - 1)
    lines = np.linalg.lstsq(waves, responses[:, :count].T.astype(float), rcond=None)[0].T
    rows = Span(length, taps - 1, boundary)
    positions = row_entries(rows)[2]
    level = np.zeros(len(rows.canvas), int)
    level[positions] = entries[: len(positions)] // taps
    return {"quadrants": lines.reshape(-1, taps, taps), "level": level}
