"""A labelled side-by-side picture."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .._io.pictures import as_type

MAX_SIDE = 2000


def side_by_side(panels: dict[str, np.ndarray], data_range: float, credit: str = "") -> Image.Image:
    """Return a sheet of (height, width, 1 or 3) images, each under its label."""
    images = []
    for values in panels.values():
        eight_bit = as_type(values, np.dtype(np.uint8), 255 / data_range)
        images.append(Image.fromarray(eight_bit[..., 0] if eight_bit.shape[2] == 1 else eight_bit))
        images[-1].thumbnail((MAX_SIDE, MAX_SIDE))
    width, height = map(max, zip(*(image.size for image in images), strict=True))
    size = max(14, width // 32)
    pitch = max(width, 5 * size) + size // 2
    margins = (4 if credit else 2) * size
    sheet = Image.new("RGB", (len(images) * pitch - size // 2, height + margins), "white")
    draw = ImageDraw.Draw(sheet)
    for k, (label, image) in enumerate(zip(panels, images, strict=True)):
        sheet.paste(image, (k * pitch, 2 * size))
        draw.text((k * pitch + size // 4, size // 3), label, "black", ImageFont.load_default(size))
    small = ImageFont.load_default(0.75 * size)
    draw.text((size // 4, height + 5 * size // 2), credit, "gray", small)
    return sheet


def as_png(*sheets: Image.Image) -> bytes:
    """Return a file that shows the sheets below each other."""
    size = max(sheet.width for sheet in sheets), sum(sheet.height for sheet in sheets)
    page, top, file = Image.new("RGB", size, "white"), 0, io.BytesIO()
    for sheet in sheets:
        page.paste(sheet, (0, top))
        top += sheet.height
    page.save(file, "PNG")
    return file.getvalue()
