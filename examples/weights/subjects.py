"""Sharp scenes from a production line or a laboratory, whose spectra are unlike a photograph's.

Each is a grey (SIDE, SIDE) plane of linear light.
"""

import math

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from .scenes import FINE, SIDE, fractal, log_uniform


def board(rng: np.random.Generator) -> np.ndarray:
    """Return tracks, pads and chips, on a grid."""
    ground, track, pad = rng.permutation([rng.uniform(0, 0.15), rng.random(), rng.uniform(0.5, 1)])
    sheet, draw = _sheet(ground)
    width = log_uniform(rng, 3, 26)
    pitch = width * rng.uniform(1.8, 3.5)
    for _ in range(int(rng.uniform(0.3, 2) * FINE / width)):
        points = [pitch * rng.integers(int(FINE / pitch) + 1, size=2)]
        for turn in np.pi / 4 * np.cumsum([2 * rng.integers(4), *rng.integers(-1, 2, 2)]):
            points.append(points[-1] + pitch * rng.integers(1, 9) * np.rint(_heading(turn)))
        draw.line(np.ravel(points).tolist(), track, round(width), "curve")
        reach = width * rng.uniform(0.9, 1.8)
        shape = draw.rectangle if rng.random() < 0.3 else draw.ellipse
        shape((*(points[0] - reach), *(points[0] + reach)), pad)
        if rng.random() < 0.5:
            draw.ellipse((*(points[0] - reach / 2), *(points[0] + reach / 2)), ground)
    return _finished(rng, sheet, 0.08)


def round_parts(rng: np.random.Generator) -> np.ndarray:
    """Return washers, pills or bearings. Their own spectra have rings, as a disc's blur has."""
    rows, cols = np.indices((FINE, FINE), np.float32)
    size, light = log_uniform(rng, 5, 170), np.full((FINE, FINE), rng.random() ** 2, np.float32)
    knots, levels = np.sort(rng.random(rng.integers(1, 6))), rng.random(6) ** 2
    dome = rng.uniform(0, 0.8)
    if rng.integers(2) == 0:
        dome = 0.0
    spread = rng.choice([0, 0.3])
    for row, col in rng.uniform(
        0, FINE, (min(int(rng.uniform(0.05, 0.3) * (FINE / size) ** 2) + 2, 300), 2)
    ):
        own = size * math.exp(spread * rng.normal())
        near = tuple(slice(max(0, int(x - own)), int(x + own) + 1) for x in (row, col))
        distance = np.hypot(rows[near] - row, cols[near] - col) / own
        part = levels[np.searchsorted(knots, distance)] * (1 - dome * distance**2)
        light[near] = np.where(distance < 1, part, light[near])
    return _finished(rng, Image.fromarray(light), 0.15)


def weave(rng: np.random.Generator) -> np.ndarray:
    """Return cloth or mesh: rounded threads that pass over and under each other."""
    rows, cols = np.indices((FINE, FINE), np.float32)
    period, (cos, sin) = log_uniform(rng, 6, 60), _heading(rng.normal(0, rng.choice([0.02, 1])))
    wobble = rng.uniform(0, 0.15) * np.kron(fractal(rng, 4), np.ones((2, 2), np.float32))
    warp = (rows * cos + cols * sin) / period + wobble
    weft = (cols * cos - rows * sin) / (period * rng.uniform(0.7, 1.4)) - wobble
    over = (np.floor(warp) + np.floor(weft)) % rng.integers(2, 5) < 1
    threads = np.abs(np.sin(np.pi * np.where(over, warp, weft))) ** log_uniform(rng, 0.3, 2)
    colours = np.where(over, rng.uniform(0.2, 1), rng.uniform(0.2, 1))
    light = colours * (1 - rng.uniform(0.3, 1) * (1 - threads))
    return _finished(rng, Image.fromarray(light.astype(np.float32)), 0.3)


def tissue(rng: np.random.Generator) -> np.ndarray:
    """Return cells or a metal's grains: blobs with outlines and speckle, on a mottled ground."""
    field = ndimage.gaussian_filter(fractal(rng, 1), log_uniform(rng, 1.5, 12), mode="wrap")
    field = field / field.std() - rng.uniform(0, 1.5)
    distance = field / (np.hypot(*np.gradient(field)) + 1e-3)  # from the outline, in pixels
    inside, outline = (distance + 0.5).clip(0, 1), np.exp(-((distance / rng.uniform(0.5, 2)) ** 2))
    stain = inside * (rng.normal(0, 1) + rng.uniform(0, 0.5) * fractal(rng, rng.uniform(1, 3)))
    stain += rng.normal(0, 0.4) * outline + rng.uniform(0, 0.2) * fractal(
        rng, rng.uniform(1.5, 3.5)
    )
    light = np.exp(stain)
    return (light / np.quantile(light, 0.995)).clip(0, 1).astype(np.float32)


def strokes(rng: np.random.Generator) -> np.ndarray:
    """Return a drawing or handwriting: curves of one pen on a plain ground."""
    paper, ink = rng.permutation([rng.choice([1, rng.uniform(0.5, 1)]), rng.choice([0, 0.05])])
    sheet, draw = _sheet(paper)
    width = log_uniform(rng, 1.5, 14)
    for _ in range(int(log_uniform(rng, 60, 500) / math.sqrt(width))):
        turns = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.3) + rng.normal(0, 0.2, 14))
        points = rng.uniform(0, FINE, 2) + log_uniform(rng, 3, 14) * _heading(turns).T.cumsum(0)
        draw.line(points.ravel().tolist(), ink, round(width), "curve")
    return _finished(rng, sheet, 0.0)


def brushed(rng: np.random.Generator) -> np.ndarray:
    """Return brushed metal or wood. Its streaks look as if the camera had moved."""
    streaks = fractal(rng, rng.uniform(0.8, 2.6), log_uniform(rng, 1.5, 20))
    light = np.exp(rng.uniform(0.05, 0.4) * (streaks + rng.uniform(0, 0.3) * fractal(rng, 1)))
    return (light / light.max()).astype(np.float32)


def bars(rng: np.random.Generator) -> np.ndarray:
    """Return barcodes that fill the view, with a row of small marks between each two."""
    paper, ink = rng.uniform(0.4, 1), rng.uniform(0, 0.12)
    sheet, draw = _sheet(paper)
    module, height = log_uniform(rng, 3.4, 10), rng.uniform(200, 600)
    bleed = module * rng.uniform(-0.3, 0.3)  # of the ink
    for top in np.arange(-rng.uniform(0, height), FINE, height + 12 * module):
        edges = module * np.cumsum(rng.choice([1, 1, 1, 2, 2, 3, 4], 120))
        for start, stop in edges.reshape(-1, 2):
            draw.rectangle((round(start), top, round(stop + bleed) - 1, top + height), ink)
        for left in np.arange(0, FINE, 7 * module):
            digit, place = str(rng.integers(10)), (left, top + height)
            draw.text(place, digit, ink, font_size=10 * module)
    turned = sheet.rotate(
        rng.normal(0, rng.choice([2, 6, 25])), Image.Resampling.BILINEAR, fillcolor=paper
    )
    return _finished(rng, turned, 0.02)


SUBJECTS = board, round_parts, weave, tissue, strokes, brushed


def _sheet(level: float) -> tuple[Image.Image, ImageDraw.ImageDraw]:
    sheet = Image.new("F", (FINE, FINE), float(level))
    return sheet, ImageDraw.Draw(sheet)


def _heading(angle: float | np.ndarray) -> np.ndarray:
    return np.array([np.cos(angle), np.sin(angle)])


def _finished(rng: np.random.Generator, sheet: Image.Image, grain: float) -> np.ndarray:
    light = np.asarray(sheet.reduce(FINE // SIDE))
    texture = np.exp(grain * rng.random() ** 2 * 2 * fractal(rng, rng.uniform(0.5, 2.5)))
    return (light * texture).clip(0, 1).astype(np.float32)
