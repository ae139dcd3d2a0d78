"""A trained front end, as it runs without PyTorch."""

from dataclasses import dataclass

from .._arrays.fitted import Call, Fitted
from .._arrays.formats import Format
from .._arrays.images import Images
from .._restoration.network.runtime import run

#: The values that go through the network at once.
BATCH_VALUES = 2**18


@dataclass(frozen=True, eq=False)
class FrontNetwork(Fitted):
    #: An ONNX model from (n, channels, rows, cols) planes to others, both with white at 1.
    model: bytes
    format: Format

    @property
    def result(self) -> Format:  # type: ignore[override]
        return self.format

    def fill(self, images: Images, out: Images, call: Call) -> None:
        size = max(1, BATCH_VALUES // images.image_size)
        for start in range(0, len(images), size):
            out[start : start + size].write(run(self.model, images[start : start + size].read()))
