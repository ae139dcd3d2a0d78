"""A camera in words, with its radii in pixels."""

from .camera import Camera
from .ranges import Ranges
from .sensor import Sensor


def blur_in_words(camera: Camera) -> str:
    least, largest = camera.radius_range()
    if largest == 0:
        return "none"
    if camera.uniform_radius:
        return f"uniform, radius {camera.uniform_radius:.1f} px"
    kind = f"tilted at {camera.angle:.0f} degrees" if camera.depth_map is None else "a depth map"
    return f"{kind}, radius {least:.1f} to {largest:.1f} px"


def psf_in_words(camera: Camera) -> str:
    if camera.softness is None:
        return "the paper's diffraction pattern"
    return f"softness {camera.softness:.2f}, from 0 for a disc to 1 for a Gaussian"


def camera_in_words(camera: Camera, sensor: Sensor, ranges: Ranges) -> dict[str, str]:
    """Return lines by their headings, for the middle of the ranges and then for the ranges."""
    lines = {"blur": blur_in_words(camera)}
    if camera.radius_range()[1]:
        lines["blur"] += ", in linear light" if sensor.srgb else ", on the stored values"
        lines["PSF"] = psf_in_words(camera)
    tone = _changes(sensor, "exposure", "gamma", "black_level")
    lines["tone"] = tone or "unchanged"
    lines["noise"] = (
        _changes(sensor, "noise_std", "noise_grain", "noise_correlation", "photons") or "none"
    )
    if processing := _changes(sensor, "sharpening", "bit_depth", "jpeg_quality"):
        lines["processing"] = processing
    if ranges:
        lines["draws"] = ", ".join(f"{name} {a:.3g} to {b:.3g}" for name, (a, b) in ranges.items())
    return lines


def _changes(sensor: Sensor, *names: str) -> str:
    changed = [name for name in names if getattr(sensor, name) != getattr(Sensor(), name)]
    return ", ".join(f"{name} {getattr(sensor, name):.3g}" for name in changed)
