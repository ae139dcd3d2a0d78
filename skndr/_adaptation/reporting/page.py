"""A report as text, and as one HTML page that prints."""

import base64
import html
import io
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from ..._io.disk import save

#: The longest side of a picture on the page.
PICTURE_SIDE = 384
STYLE = """
.skndr { font: 15px/1.45 system-ui, sans-serif; max-width: 54em; margin: 1.5em auto;
  padding: 0 1em }
.skndr h2 { font-size: 1.2em; margin: 1.4em 0 0.4em; break-after: avoid }
.skndr .verdict p:first-of-type { font-size: 1.25em; font-weight: 600; padding: 0.5em 0.8em;
  border: 2px solid #888; border-left-width: 0.6em }
.skndr .passed p:first-of-type { border-color: #2a7d46 }
.skndr .failed p:first-of-type { border-color: #c0392b }
.skndr .undecided p:first-of-type { border-color: #c98a00 }
.skndr table { border-collapse: collapse; margin: 0.8em 0; break-inside: avoid }
.skndr th, .skndr td { padding: 0.2em 1.2em 0.2em 0; text-align: left; vertical-align: top }
.skndr th:first-child { min-width: 8.5em }
.skndr td { font-variant-numeric: tabular-nums; overflow-wrap: anywhere }
.skndr tr { border-bottom: 1px solid #8884; break-inside: avoid }
.skndr figure { display: inline-block; width: 9.6em; margin: 0 1em 1em 0; vertical-align: top;
  break-inside: avoid }
.skndr figcaption { font-size: 0.8em; overflow-wrap: anywhere }
.skndr img { width: 100%; max-height: 12em; object-fit: contain; image-rendering: pixelated }
.skndr .signature { margin: 3em 0 1em; break-inside: avoid; display: flex; gap: 2em }
.skndr .signature span { flex: 1; border-top: 1px solid; font-size: 0.8em }
@media print { .skndr { font-size: 10pt; margin: 0 } }
"""
SIGNATURE = '<p class="signature"><span>Name</span><span>Date</span><span>Signature</span></p>'
#: A paragraph, a table whose first row is its head, or pictures by their captions.
Block = str | list[list[str]] | dict[str, np.ndarray]


@dataclass(frozen=True, repr=False)
class Report:
    """Print it, show it in a notebook, or save it."""

    #: "passed", "failed" or "undecided". None if it was given no test frames.
    verdict: str | None
    #: The first is the verdict, and the last an appendix.
    sections: dict[str, list[Block]]

    def __repr__(self) -> str:
        return "\n".join(f"{x}\n{'-' * len(x)}\n{self.section(x)}" for x in self.sections)

    def section(self, heading: str) -> str:
        """Return one section as text."""
        blocks = (x for x in self.sections[heading] if not isinstance(x, dict))
        return "\n".join(_legible(x) + "\n" if isinstance(x, str) else _aligned(x) for x in blocks)

    def _repr_html_(self, pictures: bool = True) -> str:
        first, *others, last = (
            f"<h2>{heading}</h2>\n" + "\n".join(_html(x, pictures) for x in blocks)
            for heading, blocks in self.sections.items()
        )
        verdict = f'<div class="verdict {self.verdict or ""}">{first}</div>'
        parts = f'<div class="skndr"><style>{STYLE}</style>', verdict, *others, SIGNATURE, last
        return "\n".join([*parts, "</div>"])

    def to_html(self, *, pictures: bool = True) -> str:
        """Return the whole page. Without ``pictures`` it shows none of your images or frames."""
        head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        page = f'<!doctype html>\n<html lang="en">{head}<title>A model on a new camera</title>\n'
        return f"{page}{self._repr_html_(pictures)}\n</html>\n"

    def save(self, path: str | os.PathLike[str], *, pictures: bool = True) -> None:
        """Write that page as one file that needs no network. One that exists is replaced."""
        save({Path(path): self.to_html(pictures=pictures).encode()}, overwrite=True)


def _legible(text: str) -> str:
    """A file's name that is no UTF-8 holds surrogates, which cannot be printed or saved."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _escaped(text: str) -> str:
    return html.escape(_legible(text))


def _aligned(rows: list[list[str]]) -> str:
    rows = [list(map(_legible, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "".join(f"{line}\n" for line in lines if line)


def _html(block: Block, pictures: bool) -> str:
    if isinstance(block, str):
        return f"<p>{_escaped(block)}</p>"
    if isinstance(block, dict):
        return "".join(_figure(*x) for x in block.items()) if pictures else ""
    head, *rows = ([_escaped(cell) for cell in row] for row in block)
    lines = ["".join(f"<th>{cell}</th>" for cell in head)] if any(head) else []
    lines += [f"<th>{name}</th>" + "".join(f"<td>{x}</td>" for x in cells) for name, *cells in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _figure(caption: str, pixels: np.ndarray) -> str:
    picture, file = Image.fromarray(pixels), io.BytesIO()
    picture.thumbnail((PICTURE_SIDE, PICTURE_SIDE))
    picture.save(file, "PNG")
    source, caption = base64.b64encode(file.getvalue()).decode(), _escaped(caption)
    return (
        f'<figure><img alt="{caption}" src="data:image/png;base64,{source}">'
        f"<figcaption>{caption}</figcaption></figure>"
    )
