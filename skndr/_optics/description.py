"""A camera in words, with its radii in pixels."""

import textwrap

from .camera import Camera
from .ranges import Ranges
from .sensor import Sensor

WIDTH = 100


def summary(name: str, frame: tuple[int, int], lines: dict[str, str]) -> str:
    """Return a heading, and under it each of the lines beside its own."""
    entries = (
        textwrap.fill(
            part, WIDTH, initial_indent=f"  {'' if k else heading:<11}", subsequent_indent=" " * 13
        )
        for heading, line in lines.items()
        for k, part in enumerate(line.splitlines())
    )
    return "\n".join([f"{name} for images of {frame[0]} x {frame[1]}", *entries])


def blur_in_words(camera: Camera, srgb: bool | None = None) -> str:
    least, largest = camera.radius_range()
    if largest == 0:
        return "none"
    acts = "" if srgb is None else ", in linear light" if srgb else ", on the stored values"
    if camera.uniform_radius:
        return f"uniform, radius {camera.uniform_radius:.1f} px{acts}"
    kind = f"tilted at {round(camera.angle)} degrees" if camera.depth_map is None else "a depth map"
    return f"{kind}, radius {least:.1f} to {largest:.1f} px{acts}"


def psf_in_words(camera: Camera) -> str:
    if camera.softness is None:
        return "the paper's diffraction pattern"
    return f"softness {camera.softness:.2f}, from 0 for a disc to 1 for a Gaussian"


def camera_in_words(camera: Camera, sensor: Sensor, ranges: Ranges) -> dict[str, str]:
    """Return lines by their headings, for the middle of the ranges and then for the ranges."""
    lines = {"blur": blur_in_words(camera, sensor.srgb)}
    if camera.radius_range()[1]:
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
