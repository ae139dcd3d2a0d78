"""Points that classifiers lose on noisy CIFAR-10, with and without a trained refiner.

Two priors and two CNNs are trained. They are kept in the data home, so a second run only scores
them.
"""

import sys
import time
from pathlib import Path

import joblib
import numpy as np
from skimage.feature import hog
from sklearn.base import clone
from sklearn.svm import LinearSVC

from skndr import DefocusRemover, TiltedDefocus, learn_prior
from skndr.datasets import fetch_cifar10, get_data_home

sys.path.insert(0, str(Path(__file__).parents[1] / "cifar10"))
import cnn

train, test = fetch_cifar10(subset="train"), fetch_cifar10(subset="test")
OPTICS = {"d": 0.2, "n0": 16, "psf_size": 9}
BLUR = TiltedDefocus(**OPTICS, photons=255, random_state=0)


def trained_prior(labelled: bool) -> object:
    path = get_data_home() / f"cifar10-prior-{labelled}.joblib"
    if not path.exists():
        start, labels = time.perf_counter(), train.target if labelled else None
        joblib.dump(learn_prior(train.images, labels, blur=BLUR, random_state=0), path)
        print(f"  trained in {time.perf_counter() - start:.0f} s")
    return joblib.load(path)


def gradients(images: np.ndarray) -> np.ndarray:
    return np.array([hog(image, cells_per_block=(2, 2), channel_axis=-1) for image in images])


def accuracies(images: np.ndarray, svm: LinearSVC) -> np.ndarray:
    """Return the CNN's and the SVM's, in percent."""
    by_svm = 100 * svm.score(gradients(images), test.target)
    return np.array([cnn.accuracy(images, test.target), by_svm])


def main() -> None:
    svm = LinearSVC(C=0.1).fit(gradients(train.images[:20_000]), train.target[:20_000])
    sharp = accuracies(test.images, svm)
    print(f"Sharp, the CNN and HOG with an SVM: {sharp.round(2)}. Points lost:")
    X = clone(BLUR).fit_transform(test.images).round().clip(0, 255).astype(np.uint8)
    print("  blurred:", (sharp - accuracies(X, svm)).round(1))
    priors = {
        "covariance": learn_prior(train.images),
        "refiner": trained_prior(False),
        "with labels": trained_prior(True),
    }
    for name, prior in priors.items():
        restored = DefocusRemover(**OPTICS, prior=prior).fit_transform(X)
        psnr = -10 * np.log10(np.mean(((restored - test.images) / 255) ** 2))
        print(f"  {name}: {(sharp - accuracies(restored, svm)).round(1)}, {psnr:.1f} dB")
    retrained = cnn.accuracy(X, test.target, cnn.trained_network(BLUR))
    print(f"  the CNN retrained on blurred images: {sharp[0] - retrained:.1f}")


if __name__ == "__main__":
    main()
