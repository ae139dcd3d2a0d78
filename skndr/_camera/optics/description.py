"""A blur in words, with its radii in pixels."""

import textwrap

from .zones import Optics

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


def blur_in_words(optics: Optics, srgb: bool | None = None) -> str:
    least, largest = optics.radius_range()
    if largest == 0:
        return "none"
    acts = {None: "", True: ", in linear light", False: ", on the stored values"}[srgb]
    if optics.uniform_radius:
        return f"uniform, radius {optics.uniform_radius:.1f} px{acts}"
    kind = f"tilted at {round(optics.angle)} degrees" if optics.depth_map is None else "a depth map"
    return f"{kind}, radius {least:.1f} to {largest:.1f} px{acts}"


def psf_in_words(optics: Optics) -> str:
    if optics.softness is None:
        return "the paper's diffraction pattern"
    return f"softness {optics.softness:.2f}, from 0 for a disc to 1 for a Gaussian"
