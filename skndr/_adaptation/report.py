"""What an adapter found, for whoever signs the line off: as text, and as one HTML page."""

import base64
import html
import io
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from .._io.disk import save
from .forecast import wilson
from .tasks import DETECTOR, REGRESSOR

STRATEGIES = {
    "as_shot": "The estimator is left as it is.",
    "rectify": "Frames are warped back to the old camera's view and light.",
    "retrain": "The estimator is retrained on the twin's shots of the training images.",
    "restore": "Frames are restored before the estimator sees them.",
}
DETECTOR_CLASSES = {"-1": "fault", "1": "good"}
#: The longest side of a picture on the page.
PICTURE_SIDE = 512
STYLE = """
.skndr { font: 15px/1.45 system-ui, sans-serif; max-width: 60em; margin: 1.5em auto; padding: 0 1em
} .skndr table { border-collapse: collapse; margin: 0.8em 0 }
.skndr th, .skndr td { padding: 0.25em 1.2em 0.25em 0; text-align: left; vertical-align: top }
.skndr tr { border-bottom: 1px solid #8884 }
.skndr td { font-variant-numeric: tabular-nums }
.skndr figure { display: inline-block; margin: 0 1em 1em 0 }
.skndr img { height: 11em; max-width: 100%; object-fit: contain; image-rendering: pixelated }
"""
#: A paragraph, or a table whose first row is its head.
Block = str | list[list[str]]


@dataclass(frozen=True, repr=False)
class Report:
    """Print it, show it in a notebook, or save it."""

    sections: dict[str, list[Block]]
    pictures: dict[str, np.ndarray]

    def __repr__(self) -> str:
        parts = []
        for heading, blocks in self.sections.items():
            parts.append(f"{heading}\n{'-' * len(heading)}")
            parts += [x + "\n" if isinstance(x, str) else _aligned(x) for x in blocks]
        return "\n".join(parts)

    def _repr_html_(self) -> str:
        parts = [f'<div class="skndr"><style>{STYLE}</style>']
        for heading, blocks in self.sections.items():
            parts.append(f"<h2>{heading}</h2>")
            parts += [
                f"<p>{html.escape(x)}</p>" if isinstance(x, str) else _table(x) for x in blocks
            ]
            parts += [_figure(*x) for x in self.pictures.items() if heading == "The camera"]
        return "\n".join([*parts, "</div>"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file that needs no network. One that exists is replaced."""
        head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        page = f'<!doctype html>\n<html lang="en">{head}<title>A new camera</title>\n'
        save({Path(path): f"{page}{self._repr_html_()}\n</html>\n".encode()}, overwrite=True)


def sections_of(
    results: dict[str, Any], strategy: str, camera: dict[str, str]
) -> dict[str, list[Block]]:
    """Put an adapter's results into words. They are those of `Choice.results`, and a few more."""
    kind, figures = results["kind"], results["figures"]
    columns = {
        "Sharp": figures["sharp"],
        "As shot": figures["as_shot"],
        "Adapted": figures[strategy],
    }
    measure, form = ("R squared", "{:.2f}") if kind == REGRESSOR else ("Accuracy", "{:.0%}")
    source = (
        f"measured on {results['labelled']} labelled frames" if results["labelled"] else "simulated"
    )
    summary: list[Block] = [
        STRATEGIES[strategy] + " Frames are rectified before it sees them." * results["rectifies"],
        [
            ["", measure, "95% interval", "Source"],
            *(
                [
                    name,
                    form.format(x["value"]),
                    _interval(x["interval"], form),
                    "held-out images" if name == "Sharp" else source,
                ]
                for name, x in columns.items()
            ),
        ],
    ]
    if results["is_bound"]:
        summary.append(
            "The real frames do not bear the twin out, so the simulated figures are only "
            "bounds: real frames may fare far worse. Label 50 frames to measure them."
        )
    if results["is_frozen"]:
        summary.append("The frozen estimator may have seen the held-out images, which flatters it.")
    if kind == DETECTOR and "-1" not in figures[strategy]["classes"]:
        summary.append("No faults were given, so this tells the false alarms, and not the catches.")
    sections = {"What to expect": summary}
    if kind != REGRESSOR:
        sections["Each class"] = [_by_class(columns, x, kind) for x in ("recall", "false alarms")]
        sections["Each class"].append(
            "In brackets are 95% intervals. A false alarm is an item of another class that is "
            "taken for this one. The figures are simulated on training images that were held out"
            + (", but those with a star are measured on frames." if results["labelled"] else ".")
        )
    sharp, blurred = (form.format(results[x]) for x in ("refocused", "unfocused"))
    points = results["refocused"] - results["unfocused"]
    won = f"{points:+.2f}" if kind == REGRESSOR else f"{100 * points:+.0f} points"
    sections["Refocusing"] = [
        f"With no other change, refocusing this camera would take the {measure.lower()} from "
        f"{blurred} to {sharp}: {won}. That is simulated."
    ]
    return sections | {"The camera": [[["", "The twin"], *map(list, camera.items())]]}


def _by_class(columns: dict[str, Any], rate: str, kind: str) -> Block:
    rows = [[rate.capitalize(), *columns]]
    for name in dict.fromkeys(name for x in columns.values() for name in x["classes"]):
        rows.append([DETECTOR_CLASSES[name] if kind == DETECTOR else name])
        for figures in columns.values():
            own, text = figures["classes"].get(name, {}), "none seen"
            if rate in own:
                text = f"{own[rate][0]:.0%} ({_interval(wilson(*own[rate]), '{:.0%}')})"
            rows[-1].append(text + " *" * (rate in own and own["is_measured"]))
    return rows


def _interval(ends: tuple[float, float], form: str) -> str:
    return (
        " to ".join(map(form.format, ends))
        if np.isfinite(ends[0])
        else f"up to {form.format(ends[1])}"
    )


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)


def _table(rows: list[list[str]]) -> str:
    lines = (
        "".join(
            f"<{tag}>{html.escape(x)}</{tag}>"
            for j, x in enumerate(row)
            for tag in ["td" if j and k else "th"]
        )
        for k, row in enumerate(rows)
    )
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _figure(title: str, pixels: np.ndarray) -> str:
    picture, file = Image.fromarray(pixels), io.BytesIO()
    picture.thumbnail((PICTURE_SIDE, PICTURE_SIDE))
    picture.save(file, "PNG")
    source, title = base64.b64encode(file.getvalue()).decode(), html.escape(title)
    return (
        f'<figure><img alt="{title}" src="data:image/png;base64,{source}">'
        f"<figcaption>{title}</figcaption></figure>"
    )
