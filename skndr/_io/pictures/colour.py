"""What a file says of its colour space, and whether skndr can obey it.

Only the tone curve matters to a blur. The primaries just have to stay with the result.
"""

import io
from dataclasses import replace

import numpy as np
from PIL import Image, ImageCms

from ..._camera.optics import tone_curve
from .picture import Picture

#: The codes of ITU-T H.273. Primaries 1 are sRGB's, and 2 is "unspecified" in both tables.
PRIMARIES = {9: "BT.2020", 10: "XYZ", 11: "DCI-P3", 12: "Display P3"}
CURVES = {5: "gamma 2.8", 8: "linear", 9: "log", 10: "log", 16: "PQ", 17: "gamma 2.6", 18: "HLG"}
LINEAR = 8
#: The stored values at which a curve is compared with others, and how far the sRGB values of
#: their light may lie apart. A gamma of 2.2 or 2.4 and BT.709's curve pass for sRGB's.
GREYS, TOLERANCE = np.array([64, 128, 192], np.uint8), 0.065


def code_points_name(primaries: int, curve: int) -> str:
    """Return the name of a colour space, or nothing if it is as good as sRGB."""
    names = [PRIMARIES.get(primaries, f"primaries {primaries}")] if primaries > 2 else []
    names += [CURVES[curve]] if curve in CURVES else []
    return f"the wide or HDR colour space ({', '.join(names)})" if names else ""


def with_code_points(picture: Picture, curve: int) -> Picture:
    if curve in CURVES and curve != LINEAR:
        return with_unknown_curve(picture, CURVES[curve])
    return replace(picture, linear=curve == LINEAR)


def with_gamma(picture: Picture, gamma: float) -> Picture:
    return _with_light(picture, (GREYS / 255) ** gamma, f"gamma {gamma:.2g}")


def with_profile(picture: Picture) -> Picture:
    """Read the curve off the picture's ICC profile, if it has one that is usable."""
    if not picture.metadata.icc_profile:
        return picture
    try:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(picture.metadata.icc_profile))
        mode = "L" if profile.profile.xcolor_space.strip() == "GRAY" else "RGB"
        greys = Image.fromarray(GREYS[None]).convert(mode)
        srgb = ImageCms.createProfile("sRGB")
        shown = ImageCms.profileToProfile(greys, profile, srgb, outputMode="RGB")
    except (OSError, ImageCms.PyCMSError):
        return picture
    light = tone_curve.decode(np.asarray(shown)[0].mean(axis=1) / 255)
    return _with_light(picture, light, profile.profile.profile_description or "an ICC profile")


def with_unknown_curve(picture: Picture, name: str) -> Picture:
    note = (
        f"its colour space has a tone curve ({name}) that skndr does not know, and takes for "
        "sRGB's. For the best result, convert it to sRGB or to linear values first."
    )
    return replace(picture, linear=False, notes=(*picture.notes, note))


def _with_light(picture: Picture, light: np.ndarray, name: str) -> Picture:
    """Take the light that GREYS stand for."""
    for linear, expected in ((False, GREYS / 255), (True, tone_curve.encode(GREYS / 255))):
        if np.abs(tone_curve.encode(light) - expected).max() < TOLERANCE:
            return replace(picture, linear=linear)
    return with_unknown_curve(picture, name)
