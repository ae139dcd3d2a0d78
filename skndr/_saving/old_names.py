"""Stand-ins for the private classes that pickles of formats 1 and 2 name. Importing adds them."""

import sys
from types import ModuleType
from typing import Any

from .. import _camera  # noqa: F401
from .._restoration import Prior
from .migrations import OldObject, Values
from .pickles import load_prior


class _Tuple(tuple):
    """Stands in for a named tuple."""

    def __new__(cls, *members: Any) -> "_Tuple":
        return super().__new__(cls, members)


def _first_prior(*fields: Any) -> Prior:
    names = ("shape", "colours", "mean", "weights", "covariance", "srgb")
    return Prior(**dict(zip(names, fields, strict=True)))


#: The classes and functions that older pickles name, by their modules within skndr.
OLD_NAMES = {
    "_batch": "Job",
    "_camera": "Camera",
    "_estimation._calibration": "Calibration",
    "_estimation._problem": "Problem Unknowns",
    "_estimation._scoring": "Fit",
    "_images": "Layout Scale",
    "_pickles": "load_prior",
    "_operators._banded": "Banded Factors Pattern",
    "_operators._basis": "BasisOperator _blend",
    "_operators._rows": "ColumnOperator RowOperator _Cosines _solve _transposed",
    "_operators._span": "Span",
    "_operators._stencil": "StencilOperator _Layout",
    "_operators._sweep": "Sweep Terms",
    "_solvers": "Recipe",
    "_solvers._base": "Unchanged",
    "_solvers._black_border": "BlackBorder",
    "_solvers._descent": "Descent",
    "_solvers._fista": "Fista",
    "_solvers._highlights": "Highlights",
    "_solvers._prior": "Prior",
    "_solvers._tv": "TotalVariation _Admm",
    "_solvers._wiener": "DenseWiener FactoredWiener",
    "_stages": "Exposure Restoration _Exposing _Restoring",
    "_tiles": "Piece",
}
STAND_INS: Values = dict.fromkeys(["Pattern", "Terms", "_Layout"], _Tuple)
STAND_INS |= {"Prior": _first_prior, "load_prior": load_prior}

for _path, _names in OLD_NAMES.items():
    # A package of today may have an old module's name.
    _module = sys.modules.setdefault(f"skndr.{_path}", ModuleType(f"skndr.{_path}"))
    vars(_module).update({name: STAND_INS.get(name, OldObject) for name in _names.split()})
