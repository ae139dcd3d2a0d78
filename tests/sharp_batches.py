"""Sharp batches of many subjects, which a blind fit must leave alone.

The drawn ones share no code with the scenes on which the patch classifier was trained.
"""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data, draw

import scenes

SIDE = 1536


def board(rng):
    image = np.full((SIDE, SIDE), 0.2)
    for _ in range(260):
        (x, y), length = rng.integers(0, SIDE, 2), rng.integers(40, 300)
        right, down = (length, 0) if rng.random() < 0.5 else (0, length)
        image[max(y - 4, 0) : y + down + 5, max(x - 4, 0) : x + right + 5] = 0.45
        image[draw.disk((y, x), 14.01, shape=image.shape)] = 0.85
    return image


def washers(rng):
    """A tray of like parts, in rows."""
    pitch = rng.integers(50, 130)
    distance = np.hypot(*(np.mgrid[:SIDE, :SIDE] % pitch - pitch / 2)) / pitch
    return np.where((distance > 0.17) & (distance < 0.4), 0.9 - distance / 2, 0.15)


def pills(rng):
    centres = rng.random((SIDE, SIDE)) > 1.5e-4
    distance = ndimage.distance_transform_edt(centres) / rng.uniform(14, 30)
    return np.where(distance < 1, 0.5 + 0.4 * np.sqrt(np.maximum(1 - distance**2, 0)), 0.1)


def cloth(rng):
    rows, cols = 2 * np.pi * np.mgrid[:SIDE, :SIDE] / rng.uniform(14, 36)
    fibres = ndimage.gaussian_filter(rng.standard_normal((SIDE, SIDE)), 1.2)
    return 0.5 + 0.2 * np.sin(rows) * np.sin(cols) + 0.1 * np.sin(rows + cols) + 0.15 * fibres


def drawing(rng):
    sheet = Image.new("L", (SIDE, SIDE), 255)
    pen = ImageDraw.Draw(sheet)
    for shape in 50 * [pen.ellipse, pen.rectangle]:
        corner = rng.uniform(-100, SIDE, 2)
        shape((*corner, *(corner + rng.uniform(40, 400, 2))), outline=0, width=4)
    return np.asarray(sheet) / 255


def digits(rng):
    sheet, font = Image.new("L", (SIDE, SIDE)), ImageFont.load_default(70)
    for corner in 64 * np.argwhere(np.ones((24, 24))):
        ImageDraw.Draw(sheet).text(tuple(corner), str(rng.integers(10)), 255, font, stroke_width=2)
    return np.asarray(sheet) / 255


DRAWN = {f.__name__: f for f in (board, washers, pills, cloth, drawing, digits)}
PICTURES = [
    *("camera", "astronaut", "coffee", "rocket", "brick", "grass", "gravel", "coins", "page"),
    *("immunohistochemistry", "hubble_deep_field", "shepp_logan_phantom", "retina", "horse"),
]


def subject(name, rng):
    """Return a picture that is sharp to the pixel, as uint8."""
    if name in DRAWN:
        return np.asarray(Image.fromarray(scenes.eight_bit(DRAWN[name](rng))).reduce(3))
    image = getattr(data, name)()
    image = image if image.dtype == np.uint8 else scenes.eight_bit(image.astype(float))
    # The retina was photographed at four times the size that its detail needs.
    return np.asarray(Image.fromarray(image).reduce(4)) if name == "retina" else image


def batch(picture, side, count, rng, *, still, quality=None):
    """Return noisy views of a picture. Those of a still camera differ by a few pixels."""
    picture, views = Image.fromarray(picture), []
    shorter = min(picture.size)
    side = min(side, shorter)
    for k in range(count):
        if not (still and k):
            extent = min(side * rng.choice([1, rng.uniform(1, 4)]), shorter)
            corner = rng.random(2) * (np.array(picture.size) - extent)
        near = (corner + rng.integers(-2, 3, 2)).round().clip(0, np.array(picture.size) - extent)
        views.append(picture.resize((side, side), Image.Resampling.BOX, (*near, *near + extent)))
    pixels = np.array(views).reshape(count, side, side, -1)
    return scenes.stored(pixels / 255, rng.uniform(0.002, 0.012), quality)


def wide_set(seed, pictures=None, sides=(28, 32, 48, 64, 96, 128, 224, 512)):
    """Yield a name and a batch for each subject at each size."""
    rng = np.random.default_rng(seed)
    pictures = pictures or {name: subject(name, rng) for name in (*DRAWN, *PICTURES)}
    for name, picture in pictures.items():
        for side in sides:
            still, quality = rng.random() < 0.5, rng.choice([None, None, 90, 75])
            count = int(min(rng.choice([2, 8, 40, 100]), max(1, 2**20 // side**2)))
            views = batch(picture, side, count, rng, still=still, quality=quality)
            yield f"{name}, {count} {'still ' * still}of {side}, JPEG {quality}", views
