"""Test pictures: sample photographs, printed pages, and a camera unlike skndr's ideal one."""

import functools
import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal
from scipy.spatial.transform import Rotation
from skimage import color, data, transform
from sklearn.datasets import load_sample_image

import oracle

PHOTOGRAPHS = [
    *("camera", "astronaut", "brick", "coffee", "china", "gravel", "chelsea", "motorcycle"),
    *("grass", "rocket", "immunohistochemistry", "flower", "hubble_deep_field", "coins"),
]


def photograph(name):
    """Return a photograph that ships with scikit-image or scikit-learn: (h, w, c) in 0..1."""
    return _pixels(name) / 255


@functools.cache
def _pixels(name):
    if name in ("china", "flower"):
        image = load_sample_image(f"{name}.jpg")
    else:
        image = data.stereo_motorcycle()[0] if name == "motorcycle" else getattr(data, name)()
    return np.atleast_3d(image)


@functools.cache
def _halved(name):
    return ndimage.uniform_filter(photograph(name), (2, 2, 0))[::2, ::2].copy()


def page(shape, font_size, seed=0):
    """Return a page of random words, (h, w, 1), with ink 0 and paper 1."""
    rng = np.random.default_rng(seed)
    sheet = Image.new("L", shape[::-1], 255)
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(font_size)
    letters = list("eeeettaaooiinnsshhrrdlcumwfgypbvkT4")
    for top in np.arange(0, shape[0], font_size * rng.uniform(1.2, 1.7)):
        if rng.random() < 0.85:
            count = int(shape[1] / font_size * rng.uniform(0.25, 0.5)) + 1
            words = ["".join(rng.choice(letters, rng.integers(2, 9))) for _ in range(count)]
            draw.text((rng.uniform(0, font_size), top), " ".join(words), fill=0, font=font)
    return np.asarray(sheet)[..., None] / 255


def eight_bit(image):
    return np.rint(np.clip(image, 0, 1) * 255).astype(np.uint8)


def jpeg(image, quality):
    """Return an (h, w, c) uint8 image after a round trip through JPEG."""
    file = io.BytesIO()
    Image.fromarray(image.squeeze()).save(file, "JPEG", quality=quality)
    return np.atleast_3d(Image.open(file))


def psnr(image, truth):
    return -10 * np.log10(np.mean((image - truth) ** 2))


def consumer_camera(
    scene, slope, focus, angle=0, *, soft=0.15, sharpen=0.5, noise=0.006, quality=90
):
    """Photograph an sRGB scene at half its resolution. Return the shot and an all-sharp one.

    The blur is a soft-edged disc whose radius grows by `slope` per pixel from the line `focus`,
    in linear light. Noise, gamma, sharpening and JPEG follow.
    """
    rows, cols = np.indices(scene.shape[:2]) / 2
    t = rows * np.cos(np.radians(angle)) + cols * np.sin(np.radians(angle))
    radii = 2 * slope * np.abs(t - t.min() - focus)
    light, blurred = scene**2.2, np.zeros_like(scene)
    for radius in np.arange(0, radii.max() + 1):
        half = int(radius * (1 + 3 * soft)) + 2
        disc = np.clip(radius + 0.5 - np.hypot(*np.mgrid[-half : half + 1, -half : half + 1]), 0, 1)
        disc = ndimage.gaussian_filter(disc, soft * radius)[..., None]
        share = np.maximum(0, 1 - np.abs(radii - radius))[..., None]
        padded = np.pad(light * share, [(half, half), (half, half), (0, 0)], "symmetric")
        blurred += signal.fftconvolve(padded, disc / disc.sum(), "valid", axes=(0, 1))

    def develop(light, noise):
        light = ndimage.gaussian_filter(light, (0.9, 0.9, 0))[::2, ::2].clip(0)
        light += noise * np.sqrt(light + 0.01) * np.random.default_rng(0).normal(size=light.shape)
        stored = light.clip(0, 1) ** (1 / 2.2)
        return eight_bit(stored + sharpen * (stored - ndimage.gaussian_filter(stored, (1, 1, 0))))

    return jpeg(develop(blurred, noise), quality), develop(light, 0)


def thumbnails(count, side, seed=0):
    """Return random colour crops of halved photographs, as uint8."""
    rng = np.random.default_rng(seed)
    sources = [_halved(name) for name in ("astronaut", "coffee", "china", "motorcycle")]
    crops = []
    for k in range(count):
        image = sources[k % len(sources)]
        top, left = (rng.integers(length - side) for length in image.shape[:2])
        crops.append(image[top : top + side, left : left + side])
    return eight_bit(np.array(crops))


def shoot(images, *args, noise=0.0, seed=0, **kwargs):
    """Blur (..., h, w, c) images in 0..1 with the oracle, add noise and round to 8 bits."""
    blurred = np.moveaxis(oracle.blur(np.moveaxis(images, -1, -3), *args, **kwargs), -3, -1)
    return eight_bit(blurred + np.random.default_rng(seed).normal(0, noise, blurred.shape))


def crop_of_scene(scene, d, n0, psf_size, **kwargs):
    """Return a shot whose blur reaches in from outside the frame, and the sharp frame."""
    m = psf_size // 2
    return shoot(scene, d, n0, psf_size, boundary="unknown", **kwargs), scene[m:-m, m:-m]


def grey(image):
    return image if image.shape[-1] == 1 else color.rgb2gray(image)[..., None]


def through_disc(scene, radius, *, noise=0.003, seed=0):
    """Blur an (h, w, c) sRGB scene by a plain disc in linear light; add noise and round."""
    half = int(radius) + 1
    fine = (np.arange(5 * (2 * half + 1)) - 2) / 5 - half
    disc = (np.hypot(fine[:, None], fine) <= radius).reshape(2 * half + 1, 5, -1, 5).mean((1, 3))
    light = np.where(scene > 0.04045, ((scene + 0.055) / 1.055) ** 2.4, scene / 12.92)
    padded = np.pad(light, [(half, half), (half, half), (0, 0)], "symmetric")
    light = signal.fftconvolve(padded, disc[..., None] / disc.sum(), "valid", axes=(0, 1)).clip(0)
    stored = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    return eight_bit(stored + np.random.default_rng(seed).normal(0, noise, stored.shape))


def uniform(radius, shape):
    """Return the parameters of a blur with one radius everywhere."""
    return {"d": radius / 2.2053, "n0": 1, "depth_map": np.zeros(shape[:2])}


def detail_against_truth(image, truth):
    """Return how strong an image's fine detail is, and the slope of the truth's detail on it.

    Detail that is real has a slope of 1, however little of it there is. Invented detail has 0.
    """
    shown, real = (x - ndimage.gaussian_filter(x, (2, 2, 0)) for x in (image, truth))
    return shown.std() / real.std(), np.sum(shown * real) / np.sum(shown**2)


def crops(count, side, seed=0):
    """Return varied uint8 crops of colour photographs, each reduced so that it is truly sharp."""
    rng = np.random.default_rng(seed)
    names = ("astronaut", "coffee", "china", "motorcycle", "chelsea", "immunohistochemistry")
    sources = [Image.fromarray(_pixels(name)) for name in names]
    images = []
    for k in range(count):
        source = sources[k % len(sources)]
        extent = min(side * rng.uniform(1.5, 4), min(source.size) * rng.uniform(0.85, 1))
        left, top = (rng.uniform(0, length - extent) for length in source.size)
        box = (left, top, left + extent, top + extent)
        image = np.asarray(source.resize((side, side), Image.Resampling.LANCZOS, box))
        images.append(np.rot90(image, rng.integers(4)))
    return np.array(images)


def spot(radius, blades=0):
    """Return a disc, or the polygon of an aperture's blades that has about its area."""
    half = int(1.2 * radius) + 1
    fine = (np.arange(7 * (2 * half + 1)) - 3) / 7 - half
    distance = np.hypot(fine[:, None], fine)
    if blades:
        turns = 2 * np.pi / blades * np.arange(blades)[:, None, None] + 0.2
        distance = (fine[:, None] * np.cos(turns) + fine * np.sin(turns)).max(axis=0)
        distance *= np.sqrt(blades * np.tan(np.pi / blades) / np.pi)
    inside = (distance <= max(radius, 0.3)).reshape(2 * half + 1, 7, -1, 7).mean(axis=(1, 3))
    return inside / inside.sum()


def convolved(images, kernel):
    """Convolve (n, h, w, c) images that are mirrored at their edges."""
    margins = [(0, 0), *((side // 2, side // 2) for side in kernel.shape), (0, 0)]
    padded = np.pad(images, margins, "symmetric").astype(np.float32)
    return signal.fftconvolve(padded, kernel[None, ..., None].astype(np.float32), "valid", (1, 2))


def lens_shots(images, radii, *, in_light=True, blades=0, noise=0.004, quality=90):
    """Photograph (n, h, w, c) uint8 images. Each point spreads a spot of its own radius."""
    radii, gamma = np.broadcast_to(radii, images.shape[1:3]), 2.2 if in_light else 1
    scene, blurred = (images / np.float32(255)) ** gamma, 0
    rungs = np.linspace(radii.min(), radii.max(), 1 + int(np.ceil(np.ptp(radii) / 0.7)))
    for k, radius in enumerate(rungs):
        share = np.interp(radii, rungs, np.arange(len(rungs)) == k)[..., None]
        blurred = blurred + convolved(scene * share, spot(radius, blades))
    return stored(blurred.clip(0) ** (1 / gamma), noise, quality)


def pinhole(shape, frame, slant, towards=0, zoom=1, roll=0, field_of_view=30):
    """Return the homography of a plane that is turned in space and then projected."""
    focal = max(frame) / 2 / np.tan(np.radians(field_of_view / 2))
    axis = np.array([np.cos(np.radians(towards)), -np.sin(np.radians(towards)), 0])
    turn = Rotation.from_rotvec(slant * axis, degrees=True) * Rotation.from_euler("z", roll, True)
    pose = np.c_[turn.as_matrix()[:, :2], [0, 0, focal / zoom]]
    lens = np.array([[focal, 0, (frame[1] - 1) / 2], [0, focal, (frame[0] - 1) / 2], [0, 0, 1]])
    homography = lens @ pose @ [[1, 0, (1 - shape[1]) / 2], [0, 1, (1 - shape[0]) / 2], [0, 0, 1]]
    return homography / homography[2, 2]


def seen_by(images, homography, frame, light=1, radius=1.5, backdrop=None):
    """Photograph (n, h, w) or (n, h, w, c) uint8 items from elsewhere, in another light."""
    back = transform.ProjectiveTransform(np.linalg.inv(homography))
    outside = {"mode": "symmetric"} if backdrop is None else {"mode": "constant", "cval": backdrop}
    views = [transform.warp(x / 255, back, output_shape=frame, order=3, **outside) for x in images]
    lit = np.reshape(views, (len(images), *frame, -1)).clip(0) * np.asarray(light) ** (1 / 2.2)
    shots = lens_shots(255 * lit, radius, quality=None)
    return shots if images.ndim == 4 else shots[..., 0]


def parts(count, side, seed=0):
    """Return (n, side, side) plates that all bear one print, in one place."""
    marks = ndimage.gaussian_filter(np.random.default_rng(99).standard_normal((side, side)), 2) > 0
    return eight_bit(plates(count, side, seed)[..., 0] / 255 * (0.55 + 0.6 * marks))


def stored(images, noise, quality):
    """Add noise to images in 0..1, round them and, given a quality, compress them."""
    pixels = eight_bit(images + np.random.default_rng(0).normal(0, noise, images.shape))
    return np.array([jpeg(image, quality) for image in pixels]) if quality else pixels


def plates(count, side, seed=0):
    """Return (n, side, side, 1) uint8 plates of rough metal, with marks of the class ``n % 3``.

    The marks are fine scratches that run down, the same across, or dots.
    """
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((2, count, side, side))
    images = 0.5 + rng.normal(0, 0.03, (count, 1, 1))
    for field, width, strength in zip(noise, (0.7, 5), (0.06, 0.8), strict=True):
        images = images + strength * ndimage.gaussian_filter(field, (0, width, width))
    for k, image in enumerate(images):
        height, width = [(7, 1), (1, 7), (3, 3)][k % 3]
        for row, col in rng.integers(side, size=(side**2 // 200, 2)):
            image[row : row + height, col : col + width] = rng.choice([0.15, 0.85])
    return eight_bit(images)[..., None]
