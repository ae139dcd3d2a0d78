"""The commands' flags and help."""

import argparse
import contextlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .._restoration import METHODS
from .._restoration.network.restorer import FOR_CLASSIFIERS, WEIGHTS
from .._training.budget import TUNING_STEPS
from .._version import __version__
from ._camera import calibrate, export
from ._commands import blur, estimate, restore
from ._demo import demo
from ._line import adapt, check

EXAMPLES = {
    "adapt": ["skndr adapt train/ frames/ --model classifier.onnx -o line/"],
    "check": [
        "skndr check line/ labelled/ --min-accuracy 0.95 --min-recall 0.9 -o acceptance.html",
        "skndr check line/ new_frames/",
    ],
    "calibrate": [
        "skndr calibrate frames/ --sharp train/ --recursive -o camera.json",
        "skndr calibrate frames/ --sharp train/ --recursive -o camera.json --tune",
    ],
    "blur": [
        "skndr blur train/ -o train_new/ --recursive --camera camera.json --rectify",
        "skndr blur page.png -o slanted.png --d 0.01 --n0 100 --noise-std 0.005",
        "skndr blur photo.png -o soft.png --radius 6 --softness 0.02 --jpeg-quality 90",
    ],
    "export": ["skndr export --camera camera.json -o restorer.onnx"],
    "restore": [
        "skndr restore page.jpg -o sharp.jpg --compare",
        "skndr restore photos/ -o sharp/ --same-camera",
        "skndr restore page.jpg -o sharp.jpg --d 0.012 --n0 60 --angle 0",
        "skndr restore label.png -o sharp.png --radius 9",
        "skndr restore frames/ -o restored/ --recursive --camera camera.json",
    ],
    "estimate": ["skndr estimate page.jpg", "skndr estimate photos/ --json"],
    "demo": ["skndr demo", "skndr demo --example example/"],
}
#: The flags whose part a camera file takes, with their defaults.
IN_CAMERA = {
    **dict.fromkeys(["n0", "angle", "noise_std", "softness", "psf_size", "srgb", "data_range"]),
    **dict.fromkeys(["photons", "jpeg_quality"]),
    "dof": 1,
    "same_camera": False,
}


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _parser()
    options = parser.parse_args(arguments)
    if vars(options).get("radius") and (options.n0, options.angle, options.dof) != (None, None, 1):
        parser.error("--radius blurs the whole image alike, so it takes no --n0, --angle or --dof")
    if vars(options).get("jobs") == 0:
        parser.error("--jobs must be 1 or more, or -1 for all cores")
    if vars(options).get("tune") and not options.sharp:
        parser.error("--tune learns from the sharp images, so it needs --sharp")
    if vars(options).get("paired") and not options.sharp:
        parser.error("--paired compares each frame with a sharp image, so it needs --sharp")
    if vars(options).get("rectify") and not options.camera:
        parser.error("--rectify undoes a camera file's view and light, so it needs --camera")
    for name, default in IN_CAMERA.items():
        if vars(options).get("camera") and vars(options).get(name, default) != default:
            flag = name.replace("_", "-")
            parser.error(
                f"--camera describes the whole camera, so it takes no --{flag}: edit the file"
            )
    return options


def _parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="skndr",
        description=("Move a classifier to a new camera, and test it there."),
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

    _add_adaptation(command(adapt, "write a classifier that works on a new camera's frames"))
    _add_check(command(check, "test that classifier on labelled frames, or look for drift"))
    _add_calibration(command(calibrate, "describe a camera in a file, from its frames"))
    blurring = command(blur, "simulate a camera, or a given blur")
    _add_export(command(export, "write a camera's restorer and rectifier as one ONNX file"))
    restoring = command(restore, "remove the blur, estimating whatever is not given")
    estimating = command(estimate, "print the blur's parameters, as flags for restore")
    command(demo, "adapt a classifier and restore a photograph, offline").add_argument(
        "--example",
        type=Path,
        metavar="FOLDER",
        help="instead, write example folders and a small classifier for skndr adapt",
    )

    for sub in (restoring, estimating, blurring):
        _add_files(sub, writes=sub is not estimating)
        _add_optics(sub, simulates=sub is blurring, writes=sub is not estimating)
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
        help="default: network, or tv or wiener for linear data under the paper's PSF",
    )
    restoring.add_argument(
        "--weights",
        choices=WEIGHTS,
        help="those of the network: classifier draws plausible texture (default: faithful, but "
        "classifier with --camera)",
    )
    _add_alpha(restoring)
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


def _add_adaptation(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("train", type=Path, metavar="TRAIN", help="the sharp training images, in class folders")
    add("frames", type=Path, metavar="FRAMES", help="50 frames or more from the new camera")
    add("--model", required=True, type=Path, metavar="FILE", help="the classifier, as an ONNX file")
    _add_output(sub, "the folder for model.onnx, report.html and camera.json")
    add("--labelled", type=Path, metavar="DIR", help="further frames, in class folders")
    add(
        "--steps",
        type=int,
        default=TUNING_STEPS,
        metavar="N",
        help="of the front end's training (default: %(default)s)",
    )
    add("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    add = sub.add_argument_group(
        "how the classifier is fed, which is found unless given"
    ).add_argument
    add("--layout", help="NCHW, NHWC or NHW")
    add("--size", type=_count, nargs=2, metavar=("HEIGHT", "WIDTH"))
    add("--colours", help="RGB, BGR or grey")
    add("--scale", help="0..1, 0..255, imagenet, imagenet-reversed, or as --scale=-1..1")
    add("--classes", nargs="+", metavar="NAME", help="the folders' names, in the scores' order")


def _add_check(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("line", type=Path, metavar="LINE", help="the folder from skndr adapt, or its model.onnx")
    add(
        "frames",
        type=Path,
        metavar="FRAMES",
        help="class folders of new frames, or unlabelled ones",
    )
    add("--min-accuracy", type=_share, metavar="SHARE", help="(default: 0.95, if neither is given)")
    add("--min-recall", type=_share, metavar="SHARE", help="of each class (default: 0.9, likewise)")
    add("-o", "--output", metavar="OUT", help="also write the report, such as acceptance.html")
    add("--overwrite", action="store_true", help="replace a report that exists")


def _add_calibration(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("inputs", nargs="+", type=Path, metavar="FRAMES", help="a folder of 50 frames or more")
    add(
        "--sharp",
        type=Path,
        metavar="FOLDER",
        help="the sharp training images (default: a blind estimate)",
    )
    add("-r", "--recursive", action="store_true", help="read subfolders too, as classes")
    _add_output(sub, "the camera file, such as camera.json")
    add(
        "--paired",
        action="store_true",
        help="frames and sharp images show the same parts, in the order of their names",
    )
    add("--tune", action="store_true", help="also tune a restorer, which takes minutes and PyTorch")
    add(
        "--steps",
        type=_count,
        default=TUNING_STEPS,
        metavar="N",
        help=f"of tuning (default: {TUNING_STEPS})",
    )
    add("--data-range", type=_positive, metavar="WHITE", help="the value of white, such as 4095")
    add("-q", "--quiet", action="store_true", help="no progress bars")


def _add_export(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    add("--camera", required=True, type=Path, metavar="FILE", help="from skndr calibrate")
    _add_output(sub, "the model, such as restorer.onnx")
    add("--weights", choices=WEIGHTS, default=FOR_CLASSIFIERS.name, help="(default: classifier)")
    add(
        "--no-restore",
        dest="restore",
        action="store_false",
        help="write the rectifier alone, for a classifier that was retrained on rectified shots",
    )
    add("--floats", action="store_true", help="compute in plain floats, as TensorRT needs")
    add("--channels-first", action="store_true", help="take and give (n, channels, rows, cols)")
    _add_alpha(sub)


def _add_output(sub: argparse.ArgumentParser, meaning: str) -> Any:
    """Return the group of flags that say what becomes of an output that exists."""
    sub.add_argument("-o", "--output", required=True, metavar="OUT", help=meaning)
    group = sub.add_mutually_exclusive_group()
    group.add_argument("--overwrite", action="store_true", help="replace files that exist")
    return group


def _add_alpha(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "--alpha", type=_positive, default=1.0, help="above 1 is smoother, below 1 sharper"
    )


def _add_files(sub: argparse.ArgumentParser, writes: bool) -> None:
    add = sub.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="image files, or folders of them")
    add("-r", "--recursive", action="store_true", help="read subfolders too, and mirror them")
    if writes:
        _add_output(sub, "a file for one image, else a folder").add_argument(
            "--resume", action="store_true", help="go on with a stopped run: skip files that exist"
        )
        add(
            "--compare",
            action="store_true",
            help="also write NAME.compare.png, before and after side by side",
        )
    add("-j", "--jobs", type=int, default=-1, metavar="N", help="cores to use (default: all)")
    add("-q", "--quiet", action="store_true", help="no progress bars")


def _add_optics(sub: argparse.ArgumentParser, simulates: bool, writes: bool) -> None:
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
    if writes:
        strength.add_argument(
            "--camera", type=Path, metavar="FILE", help="a camera file, from skndr calibrate"
        )
        add(
            "--rectify",
            action="store_true",
            help="with --camera: warp the results back to the old camera's view and light",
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
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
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
