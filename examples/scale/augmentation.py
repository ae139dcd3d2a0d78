"""Random tilts in a PyTorch DataLoader, with a fresh draw in each epoch and in each worker."""

import numpy as np
from sklearn.datasets import load_sample_image
from torch.utils.data import DataLoader, Dataset

from skndr import TiltedDefocus

CAMERA = TiltedDefocus(d=(0, 0.02), n0=(0, 224), angle=(0, 360), softness=0.02, srgb=True)


class Defocused(Dataset):
    def __init__(self, images: list[np.ndarray]) -> None:
        self.images = images

    def __len__(self) -> int:
        return len(self.images)

    def __getitem__(self, index: int) -> np.ndarray:
        return CAMERA(self.images[index])


if __name__ == "__main__":
    copies = [load_sample_image("china.jpg")[200:424, :224]] * 4
    loader = DataLoader(Defocused(copies), batch_size=2, num_workers=2)
    shots = [shot for epoch in range(2) for batch in loader for shot in batch]
    print(len({shot.numpy().tobytes() for shot in shots}), "different shots of 8")
