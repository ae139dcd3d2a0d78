"""The classifiers' restorer, made ready to go on learning from one camera and one product."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from .._arrays.channels import LUMA
from .._camera.model import Camera
from .._camera.rectification import Rectification
from .._restoration.network import restorer
from .export import shipped_state
from .quantisation import export_quantised
from .restorer import Restorer

#: The shipped network's residual blocks, from the finest scale to the coarsest.
BLOCKS = (1, 2, 6)
#: The degree of the polynomial that undoes the camera's change of tone.
TONE_DEGREE = 3


class TunedRestorer(Restorer):
    """It starts as the shipped one, followed by the inverse of the camera's tone curve."""

    rate = 2e-3

    def __init__(self, camera: Camera, sharp: np.ndarray) -> None:
        super().__init__(BLOCKS)
        self.load_state_dict(shipped_state(restorer.FOR_CLASSIFIERS.file, self.state_dict()))
        values = sharp.ravel()[:: 1 + sharp.size // 10_000].astype(float)
        shot = camera.toned(values).clip(0, 1)
        # The faint ridge keeps the polynomial tame where the images have no values.
        powers = np.vander(shot - 0.5, TONE_DEGREE + 1)
        ridge = 1e-5 * len(values) * np.eye(TONE_DEGREE + 1)
        tone = np.linalg.solve(powers.T @ powers + ridge, powers.T @ (values - shot))
        self.tone = nn.Parameter(torch.from_numpy(tone).float())
        self.register_buffer("colours", torch.from_numpy(restorer.COLOURS / restorer.SCALE))
        self.register_buffer("opponents", torch.from_numpy(restorer.OPPONENTS * restorer.SCALE))

    def forward(self, x: Tensor) -> Tensor:
        change = super().forward(x).float()
        centred = self._centred(x, change).clamp(-0.5, 0.5)
        tone = torch.zeros_like(centred)
        for k in range(TONE_DEGREE + 1):
            tone = tone * centred + self.tone[k]
        return change + _mixed(self.get_buffer("opponents"), tone)

    def restored(self, inputs: Tensor, shape: tuple[int, ...]) -> Tensor:
        stored = self._centred(inputs, self(inputs)) + 0.5
        if shape[1] == 1:
            stored = _mixed(self.get_buffer("opponents")[:1] / restorer.SCALE, stored)
        return stored[..., : shape[2], : shape[3]]

    def exported(self, examples: Sequence[Tensor]) -> bytes:
        return export_quantised(self, examples)

    def _centred(self, inputs: Tensor, change: Tensor) -> Tensor:
        """Return the changed picture's red, green and blue, less a half."""
        return inputs[:, restorer.IMAGE] / 3 + _mixed(self.get_buffer("colours"), change)


def rectified(planes: Tensor, rectification: Rectification | None) -> Tensor:
    """Return what the rectifier makes of restored frames, which is what the classifier will see."""
    if rectification is None:
        return planes
    layout, (height, width) = rectification.result.layout, planes.shape[2:]
    if layout.channels < planes.shape[1]:
        planes = _mixed(torch.from_numpy(LUMA[None]), planes)
    grid = torch.from_numpy((2 * rectification.points + 1) / (width, height) - 1).float()
    planes = nn.functional.grid_sample(
        planes, grid.expand(len(planes), -1, -1, -1), padding_mode="border", align_corners=False
    )
    gain, offset = map(torch.from_numpy, rectification.light)
    return nn.functional.adaptive_avg_pool2d(planes, layout.frame) * gain + offset


def _mixed(matrix: Tensor, planes: Tensor) -> Tensor:
    """Mix three channels. A matrix product would run in bfloat16, too coarse for pixels."""
    first, second, third = (matrix[:, k, None, None] * planes[:, k : k + 1] for k in range(3))
    return first + second + third
