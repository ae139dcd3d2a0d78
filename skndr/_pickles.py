"""What a pickled estimator holds, and how older pickles are brought up to date.

Format 2 is the estimator's public attributes and its fitted values, as dicts of numbers and arrays.
Format 1 is all of the estimator's attributes, its solver's objects included.
"""

import sys
from dataclasses import fields
from types import ModuleType
from typing import Any

from ._camera import Camera
from ._estimation import Calibration, Fit, Problem, Unknowns
from ._images import Layout, Scale
from ._solvers import Recipe
from ._stages import Exposure, Restoration

FORMAT = 2
#: The records among the fitted values. Their names here, and their fields, are part of the format.
RECORDS: dict[str, Any] = {
    "calibration": Calibration,
    "camera": Camera,
    "exposure": Exposure,
    "fit": Fit,
    "layout": Layout,
    "problem": Problem,
    "recipe": Recipe,
    "restoration": Restoration,
    "scale": Scale,
    "unknowns": Unknowns,
}
#: The attributes that loading builds again.
BUILT = ("_calibration", "_job", "_layout", "_restoration", "_result")
#: The modules that format 1 names and that are gone, with what it takes from them.
FORMAT_1_MODULES = {"skndr._estimation._scoring": {"Fit": Fit}}

for _name, _members in FORMAT_1_MODULES.items():
    sys.modules[_name] = ModuleType(_name)
    vars(sys.modules[_name]).update(_members)


def saved(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the state to pickle, from an estimator's attributes."""
    fitted = None
    if job := attributes.get("_job"):
        values = {
            "layout": attributes["_layout"],
            "scale": job.scale,
            "dtype": job.dtype.name,
            "stage": job.make,
        }
        if "_calibration" in attributes:
            values["calibration"] = attributes["_calibration"]
        fitted = {name: _plain(value) for name, value in values.items()}
    kept = {name: value for name, value in attributes.items() if name not in BUILT}
    return {"skndr_format": FORMAT, "attributes": kept, "fitted": fitted}


def loaded(state: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a pickled estimator's attributes, and its fitted values if it has any."""
    if "skndr_format" not in state:
        state = saved(state)
    if state["skndr_format"] > FORMAT:
        raise ValueError(
            f"This estimator was saved in format {state['skndr_format']}, and this version of "
            f"skndr reads formats up to {FORMAT}. Upgrade skndr."
        )
    fitted = state["fitted"] or {}
    return state["attributes"], {name: _rebuilt(value) for name, value in fitted.items()}


def _plain(value: Any) -> Any:
    for name, record in RECORDS.items():
        if isinstance(value, record):
            return {"record": name} | {
                f.name: _plain(getattr(value, f.name)) for f in fields(value)
            }
    return value


def _rebuilt(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    members = {name: _rebuilt(member) for name, member in value.items() if name != "record"}
    return RECORDS[value["record"]](**members)
