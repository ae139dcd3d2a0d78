"""Sharp scenes to train on: pages, shapes, soft shading, skies and photographs."""

import math
import string
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import fft

from skndr._camera.optics import tone_curve

SIDE = 256
#: Drawings are made at twice the size, which gives their edges a camera's partial pixels.
FINE = 2 * SIDE
LETTERS = "eeeetttaaooiinnsshhrrdlcumwfgypbvk"
Colour = tuple[int, ...]


@dataclass(frozen=True)
class Studio:
    """Makes random (3, SIDE, SIDE) scenes in linear light, from 0 to 1."""

    photographs: Sequence[Image.Image] = ()
    fonts: Sequence[Path] = ()

    def scene(self, rng: np.random.Generator) -> np.ndarray:
        kinds = [self.page, self.photograph, leaves, slats, sky]
        shares = np.array([0.36, 0.27 if self.photographs else 0, 0.17, 0.11, 0.09])
        return kinds[rng.choice(len(kinds), p=shares / shares.sum())](rng)

    def page(self, rng: np.random.Generator) -> np.ndarray:
        """Return print, with barcodes and rules, seen at an angle."""
        paper, ink = _colour(rng, 170, 255, 0.15), _colour(rng, 0, 110, 0.3)
        if rng.random() < 0.25:
            paper, ink = _colour(rng, 0, 160, 1), _colour(rng, 140, 255, 0.6)
            if rng.random() < 0.4:
                paper, ink = ink, paper
        side = 3 * FINE // 2
        sheet = Image.new("RGB", (side, side), paper)
        draw = ImageDraw.Draw(sheet)
        size, top = log_uniform(rng, 18, 110), 0.0
        font = self._font(rng, size)
        alphabet = list(string.ascii_letters + string.digits if rng.random() < 0.5 else LETTERS)
        while top < side:
            left, kind = rng.uniform(-size, side / 3) if rng.random() < 0.3 else 0, rng.random()
            if kind < 0.06:
                top += _barcode(draw, rng, left, top, ink)
            elif kind < 0.12:
                draw.rectangle((left, top, side, top + rng.uniform(1, 8)), ink)
            elif kind < 0.9:
                count = math.ceil(side / size * rng.uniform(0.2, 0.45))
                words = ["".join(rng.choice(alphabet, rng.integers(1, 10))) for _ in range(count)]
                draw.text((left, top), " ".join(words), ink, font)
            top += size * rng.uniform(1.1, 1.6)
            if rng.random() < 0.15:
                size = float(np.clip(size * log_uniform(rng, 0.6, 1.7), 16, 180))
                font = self._font(rng, size)
        for left in rng.uniform(0, side, rng.poisson(0.6)):
            draw.rectangle((left, 0, left + rng.uniform(1, 6), side), ink)
        if rng.random() < 0.2:  # the sheet's edge
            draw.rectangle((0, 0, rng.uniform(0.2, 0.5) * side, side), _colour(rng, 0, 200, 1))
        angle = rng.uniform(0, 360) if rng.random() < 0.25 else rng.normal(0, 3)
        squeeze = rng.uniform(1, 1.6) if rng.random() < 0.3 else 1
        return _grain(rng, _halved(_turned(sheet, angle, squeeze)), 0.02)

    def photograph(self, rng: np.random.Generator) -> np.ndarray:
        image = self.photographs[int(rng.integers(len(self.photographs)))]
        side = min(log_uniform(rng, 1, 2.2) * SIDE, *image.size)
        left, top = (rng.uniform(0, length - side) for length in image.size)
        box = (left, top, left + side, top + side)
        pixels = np.asarray(image.resize((SIDE, SIDE), Image.Resampling.LANCZOS, box), np.float32)
        stored = (pixels.transpose(2, 0, 1) / 255) ** np.float32(log_uniform(rng, 0.55, 1.2))
        return tone_curve.decode(stored[rng.permutation(3)] if rng.random() < 0.5 else stored)

    def _font(
        self, rng: np.random.Generator, size: float
    ) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
        if not self.fonts:
            return ImageFont.load_default(size)
        path = self.fonts[int(rng.integers(len(self.fonts)))]
        return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)


def leaves(rng: np.random.Generator) -> np.ndarray:
    """Return dead leaves: shapes of all sizes that cover each other, shaded and textured."""
    saturation, low = rng.random() ** 0.7, int(rng.uniform(0, 130))
    sheet = Image.new("RGB", (FINE, FINE), _colour(rng, low, 255, saturation))
    draw = ImageDraw.Draw(sheet)
    count = int(log_uniform(rng, 8, 700))
    smallest = FINE / math.sqrt(count) * rng.uniform(0.1, 0.5)
    for size in np.sort(smallest / np.sqrt(rng.uniform(0.003, 1, count)))[::-1]:
        centre, kind = rng.uniform(0, FINE, 2), rng.random()
        colour = _colour(rng, low, 255, saturation)
        if kind < 0.35:
            extent = size * rng.uniform(0.4, 1, 2)
            draw.ellipse((*(centre - extent), *(centre + extent)), colour)
        elif kind < 0.8:
            corners = centre + size * rng.normal(size=(rng.integers(3, 6), 2))
            draw.polygon(corners.ravel().tolist(), colour)
        else:
            end = centre + 5 * size * rng.normal(size=2)
            draw.line((*centre, *end), colour, int(log_uniform(rng, 1, 14)))
    shading = np.exp(rng.uniform(0, 0.4) * fractal(rng, rng.uniform(3.5, 5)))
    return _grain(rng, _halved(sheet) * shading, 0.12)


def slats(rng: np.random.Generator) -> np.ndarray:
    """Return louvres, keys or mouldings: hard edges between soft shading, often repeated."""
    rows, cols = np.indices((FINE, FINE), np.float32) / 2
    angle = rng.uniform(0, np.pi) if rng.random() < 0.6 else rng.normal(0, 0.05)
    along = rows * math.cos(angle) + cols * math.sin(angle)
    across = cols * math.cos(angle) - rows * math.sin(angle)
    phase = along * (1 + rng.normal(0, 6e-4) * across) / log_uniform(rng, 14, 220)
    knots = rng.random(rng.integers(2, 6))
    knots = np.append(knots, knots[0] + 1e-3)
    light = np.interp(phase % 1, knots, rng.uniform(0.15, 1, len(knots)) ** 2.2, period=1)
    if rng.random() < 0.6:  # a frame around them
        frame = across / log_uniform(rng, 50, 400) % 1 < rng.uniform(0.1, 0.5)
        light[frame] = rng.uniform(0.02, 0.9)
    light = light.reshape(SIDE, 2, SIDE, 2).mean(axis=(1, 3))
    shade, lit = (_light(_colour(rng, *span, 0.5)) for span in ((0, 150), (150, 255)))
    shading = np.exp(rng.uniform(0, 0.2) * fractal(rng, 5))
    return _grain(rng, (shade + (lit - shade) * light) * shading, 0.03)


def sky(rng: np.random.Generator) -> np.ndarray:
    """Return clouds or soft shadows: sharp pictures of things that have no sharp edge."""
    stretch = log_uniform(rng, 1, 5)
    density = fractal(rng, rng.uniform(2.8, 4.4), stretch) + rng.normal(0, 0.6)
    cover = 1 / (1 + np.exp(-density * log_uniform(rng, 0.5, 5)))
    clear, cloud = _light(_colour(rng, 70, 220, 0.6)), _light(_colour(rng, 130, 255, 0.2))
    shading = np.exp(rng.uniform(0, 0.25) * fractal(rng, rng.uniform(3, 4.5), stretch))
    light = clear + cover * (cloud * shading - clear)
    if rng.random() < 0.3:  # a skyline
        horizon = rng.uniform(0.4, 0.9) * SIDE + rng.uniform(0, 25) * fractal(rng, 3)[0]
        land = np.clip(np.arange(SIDE)[:, None] - horizon, 0, 1)
        light += land * (leaves(rng) * rng.uniform(0.05, 0.6) - light)
    return light.clip(0, 1).astype(np.float32)


def fractal(
    rng: np.random.Generator, exponent: float, stretch: float = 1.0, side: int = SIDE
) -> np.ndarray:
    """Return periodic noise of unit variance, whose power falls by this exponent of frequency."""
    squared = fft.fftfreq(side)[:, None] ** 2 + (stretch * fft.rfftfreq(side)) ** 2
    squared[0, 0] = np.inf
    white = fft.rfft2(rng.standard_normal((side, side), np.float32))
    field = fft.irfft2(white * (squared ** (-exponent / 4)).astype(np.float32))
    return field / field.std()


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _barcode(
    draw: ImageDraw.ImageDraw, rng: np.random.Generator, left: float, top: float, ink: Colour
) -> float:
    """Draw bars one to four modules wide, and return their height."""
    module, height = log_uniform(rng, 2.5, 12), rng.uniform(60, 260)
    edges = left + module * np.cumsum(rng.choice([1, 1, 1, 2, 2, 3, 4], 2 * rng.integers(20, 70)))
    for start, stop in edges.reshape(-1, 2):
        draw.rectangle((round(start), top, round(stop) - 1, top + height), ink)
    return height


def _colour(rng: np.random.Generator, low: int, high: int, saturation: float) -> Colour:
    grey, tint = rng.uniform(low, high), rng.normal(0, 60 * saturation, 3)
    return tuple(int(value) for value in np.clip(grey + tint, 0, 255))


def _light(colour: Colour) -> np.ndarray:
    return tone_curve.decode(np.array(colour, np.float32)[:, None, None] / 255)


def _turned(sheet: Image.Image, angle: float, squeeze: float) -> Image.Image:
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    matrix = np.array([[cos, -sin], [squeeze * sin, squeeze * cos]])
    offset = np.array(sheet.size) / 2 - matrix @ [FINE / 2, FINE / 2]
    coefficients = np.column_stack([matrix, offset]).ravel().tolist()
    return sheet.transform(
        (FINE, FINE), Image.Transform.AFFINE, coefficients, Image.Resampling.BILINEAR
    )


def _halved(sheet: Image.Image) -> np.ndarray:
    light = tone_curve.decode(np.asarray(sheet, np.float32).transpose(2, 0, 1) / 255)
    light = light[:, ::2] + light[:, 1::2]
    return (light[..., ::2] + light[..., 1::2]) / 4


def _grain(rng: np.random.Generator, light: np.ndarray, most: float) -> np.ndarray:
    texture = np.exp(most * rng.random() ** 2 * 2 * fractal(rng, rng.uniform(0.5, 2.5)))
    return (light * texture).clip(0, 1).astype(np.float32)
