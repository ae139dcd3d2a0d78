"""Storing an image as a JPEG, and reading it again."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from ..._arrays.formats import Format
from ..._arrays.messages import Warn
from ..effect import Effect, Streams, refuse_signed
from ..parameters import parameter

#: The longest side that libjpeg writes.
MAX_SIDE = 65500


@dataclass(frozen=True, eq=False)
class Jpeg(Effect):
    jpeg_quality: int = parameter(
        None, least=1, most=100, is_whole=True, advice="None leaves JPEG out."
    )

    heading = "processing"
    needs_whole = True  # its blocks must not depend on how tiles were cut

    def check(self, format: Format, warn: Warn) -> None:
        refuse_signed(format, "jpeg_quality")
        if max(self.frame) > MAX_SIDE:
            raise ValueError(
                f"A JPEG has at most {MAX_SIDE} pixels a side, and the results are {self.frame[0]} "
                f"x {self.frame[1]}. Cut them into parts, or leave jpeg_quality at None."
            )

    def apply(self, planes: np.ndarray, streams: Streams) -> np.ndarray:
        """Three channels are stored as RGB, and any others each as grey."""
        pixels = np.rint(255 * planes.clip(0, 1, out=planes)).astype(np.uint8)
        for image, result in zip(pixels, planes, strict=True):
            if len(image) == 3:
                result[...] = self._stored(np.stack(image, axis=2)).transpose(2, 0, 1)
            else:
                result[...] = [self._stored(plane) for plane in image]
        return np.divide(planes, 255, out=planes)

    def _stored(self, pixels: np.ndarray) -> np.ndarray:
        file = io.BytesIO()
        Image.fromarray(pixels).save(file, "JPEG", quality=self.jpeg_quality)
        file.seek(0)
        # Not by Image.open, whose guard against huge files from strangers would refuse our own.
        return np.asarray(JpegImageFile(file))
