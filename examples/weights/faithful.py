"""The faithful restorer, which learns from the pixels alone."""

from torch import Tensor
from torch.nn import functional

from skndr._training.restorer import Restorer


class FaithfulRestorer(Restorer):
    def __init__(self, blocks: tuple[int, int, int] = (2, 2, 3)) -> None:
        super().__init__(blocks)

    def loss(self, inputs: Tensor, target: Tensor) -> Tensor:
        """Return the mean local RMS error, of the values and of the luminance's gradient.

        Within a window it is a squared error, whose optimum is the mean of all that the patch
        could be: doubt comes out as softness. Across windows it is an absolute error, so faint
        rings on a flat ground count for as much as strong print. A last root keeps hopeless
        patches from drowning out the rest.
        """
        error = self(inputs).float() - target
        luminance = error[:, :1]
        values = luminance**2 + 0.7 * (error[:, 1:] ** 2).sum(dim=1, keepdim=True)
        slopes = luminance.diff(dim=2)[..., 1:] ** 2 + luminance.diff(dim=3)[:, :, 1:] ** 2
        energy = values[..., 1:, 1:] + 0.7 * slopes
        windows = (functional.avg_pool2d(energy[..., 3:-4, 3:-4], 11) + 2e-4).sqrt()
        return windows.mean(dim=(1, 2, 3)).sqrt().mean()
