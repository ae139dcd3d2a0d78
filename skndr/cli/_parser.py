"""The commands' flags and help."""

import argparse
import contextlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from .._methods import METHODS
from .._networks.restorer import WEIGHTS
from ._commands import blur, estimate, restore
from ._demo import demo

EXAMPLES = {
    "restore": [
        "skndr restore page.jpg -o sharp.jpg --compare",
        "skndr restore photos/ -o sharp/ --same-camera",
        "skndr restore page.jpg -o sharp.jpg --d 0.012 --n0 60 --angle 0",
        "skndr restore label.png -o sharp.png --radius 9",
    ],
    "estimate": ["skndr estimate page.jpg", "skndr estimate photos/ --json"],
    "blur": [
        "skndr blur page.png -o slanted.png --d 0.01 --n0 100 --noise-std 0.005",
        "skndr blur photo.png -o soft.png --radius 6 --softness 0.02 --jpeg-quality 90",
    ],
    "demo": ["skndr demo"],
}


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    options = parser.parse_args(arguments)
    if vars(options).get("radius") and (options.n0, options.angle, options.dof) != (None, None, 1):
        parser.error("--radius blurs the whole image alike, so it takes no --n0, --angle or --dof")
    if vars(options).get("jobs") == 0:
        parser.error("--jobs must be 1 or more, or -1 for all cores")
    return options


def _parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="skndr",
        description="Sharpen photographs of flat things taken at a slant.",
        **_with_examples([lines[0] for lines in EXAMPLES.values()]),
    )
    top.add_argument("--version", action="version", version=f"skndr {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(run: Callable[[argparse.Namespace], int], summary: str) -> argparse.ArgumentParser:
        name = run.__name__
        sub = commands.add_parser(
            name, help=summary, description=summary, **_with_examples(EXAMPLES[name])
        )
        sub.set_defaults(run=run)
        return sub

    restoring = command(restore, "remove the blur, estimating whatever is not given")
    estimating = command(estimate, "print the blur's parameters, as flags for restore")
    blurring = command(blur, "simulate the blur")
    command(demo, "adapt a classifier and restore a photograph, offline")

    for sub in (restoring, estimating, blurring):
        _add_files(sub, writes=sub is not estimating)
        _add_optics(sub, simulates=sub is blurring)
    for sub in (restoring, estimating):
        sub.add_argument(
            "--same-camera",
            action="store_true",
            help="calibrate once for all images of one size: the camera did not move",
        )
    estimating.add_argument(
        "--json", action="store_true", help="print a JSON list, one object a file"
    )
    restoring.add_argument(
        "--method",
        choices=["auto", *METHODS],
        default="auto",
        help="default: network for photographs, tv for linear data, wiener for thumbnails",
    )
    restoring.add_argument(
        "--weights",
        choices=WEIGHTS,
        default="faithful",
        help="those of the network: classifier draws plausible texture (default: faithful)",
    )
    restoring.add_argument(
        "--alpha", type=_positive, default=1.0, help="above 1 is smoother, below 1 sharper"
    )
    restoring.add_argument(
        "--n-iter",
        type=_count,
        metavar="N",
        help="iterations of tv, wiener, fista or pg (default: 20)",
    )
    blurring.add_argument(
        "--photons", type=_positive, metavar="N", help="add Poisson noise: the count at white"
    )
    blurring.add_argument(
        "--jpeg-quality", type=_quality, metavar="Q", help="add JPEG's artefacts, from 1 to 100"
    )
    blurring.add_argument("--seed", type=int, metavar="N", help="make the noise repeatable")
    return top


def _with_examples(lines: list[str]) -> dict[str, Any]:
    return {
        "epilog": "\n  ".join(["examples:", *lines]),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }


def _add_files(sub: argparse.ArgumentParser, writes: bool) -> None:
    add = sub.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="image files, or folders of them")
    if writes:
        add(
            "-o",
            "--output",
            required=True,
            metavar="OUT",
            help="a file for one image, else a folder",
        )
        add("--overwrite", action="store_true", help="replace files that exist")
        add(
            "--compare",
            action="store_true",
            help="also write NAME.compare.png, before and after side by side",
        )
    add("-j", "--jobs", type=int, default=-1, metavar="N", help="cores to use (default: all)")
    add("-q", "--quiet", action="store_true", help="no progress bars")


def _add_optics(sub: argparse.ArgumentParser, simulates: bool) -> None:
    group = sub.add_argument_group("the blur" if simulates else "the blur (estimated unless given)")
    add, strength = group.add_argument, group.add_mutually_exclusive_group(required=simulates)
    strength.add_argument(
        "--d", type=float, help="defocus per zone; the blur radius grows by 2.205 * D pixels a zone"
    )
    strength.add_argument(
        "--radius",
        type=_positive,
        metavar="PIXELS",
        help="the same blur everywhere, of this radius",
    )
    add("--n0", type=float, help="the zone in focus; 1 is the first")
    add(
        "--angle",
        type=float,
        metavar="DEGREES",
        help="where zones count up: 0 is down, 90 is left to right",
    )
    add("--noise-std", type=float, metavar="STD", help="Gaussian noise, as a fraction of white")
    add = sub.add_argument_group("the model").add_argument
    add(
        "--softness",
        type=_share,
        help="an everyday camera's blur, from 0 (a hard disc) to 1 (a Gaussian) "
        + ("(default: the paper's PSF)" if simulates else "(default: whichever fits)"),
    )
    add("--dof", type=_count, default=1, metavar="ROWS", help="rows per zone (default: 1)")
    add(
        "--psf-size",
        type=_count,
        metavar="N",
        help="the odd side of the PSFs (default: large enough)",
    )
    add(
        "--srgb",
        action=argparse.BooleanOptionalAction,
        help="values are sRGB-encoded, not linear (default: 8-bit and 16-bit files)",
    )
    add(
        "--data-range",
        type=_positive,
        metavar="WHITE",
        help="the value of white, such as 4095 (default: by the type or the values)",
    )


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a number above 0, got {text!r}")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"must be a whole number above 0, got {text!r}")
    return int(text)


def _share(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= float(text) <= 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a number from 0 to 1, got {text!r}")


def _quality(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 100:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to 100, got {text!r}")
    return int(text)
