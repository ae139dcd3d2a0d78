"""Writes the files beside it. Run it with a commit that saves camera files of version 1.

The refiner is that of format 3's fixtures, which is smaller than a tuned restorer.
"""

from pathlib import Path

import joblib
import numpy as np

from skndr import TiltedDefocus, load_camera, save_camera

if __name__ == "__main__":
    here = Path(__file__).parent
    case = joblib.load(here.parent / "format3" / "refiner.joblib")
    twin = TiltedDefocus((0.38, 0.42), 2, noise_std=0.05).fit(case["X"])
    save_camera(here / "camera.json", twin, case["estimator"].prior)
    result = load_camera(here / "camera.json").remover.transform(case["X"])
    np.savez_compressed(here / "case.npz", X=case["X"], result=result)
