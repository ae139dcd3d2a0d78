"""An adapted estimator at work on its new line: the core of a fitted `DefocusAdapter`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays.collection import held_like
from .._arrays.fitted import Call
from .._arrays.formats import Format
from .._arrays.messages import InputWarning, warn_user
from .._arrays.pictures import in_type
from .._calibration.twin.reading import check_count, check_like
from .._camera.twin import Twin
from .._serving.preparation import Preparation
from .drift import DriftReference
from .reduction import reduced
from .reporting.acceptance import Limits
from .reporting.page import Report
from .reporting.plot import picture
from .reporting.report import ReportPictures
from .reporting.testing import acceptance_report
from .tasks import signed

SHARP_BATCH = (
    "X is plainly sharper than the frames that this adapter was fitted on, and restoring it will "
    "do harm. Give frames from that camera. To score on sharp images, as a grid search does, "
    "shoot them with camera_.transform first."
)


@dataclass(frozen=True, eq=False)
class Line:
    twin: Twin
    steps: Preparation
    model: Any
    #: Those of `results_of`.
    results: dict[str, Any]
    reference: DriftReference
    pictures: ReportPictures
    #: A batch in the container in which the model takes its images. Old adapters have None.
    blank: Any
    call: Call

    @property
    def frames_format(self) -> Format:
        """That of the frames as the camera delivers them."""
        return self.steps.reduction.format if self.steps.reduction else self.twin.result

    def prepared(self, X: Any) -> Any:
        """Return frames as the model takes them."""
        steps, sharp = self.steps, self.twin.format
        if not steps.steps and self.results.get("is_ragged"):
            return X
        batch = check_like(X, "X", self.frames_format)
        like = X if self.blank is None else self.blank
        if not steps.steps and type(X) is type(like) and np.shape(X)[1:] == np.shape(like)[1:]:
            return X
        fit = steps.restorer.fit if steps.restorer and not steps.reduction else None
        if fit and fit.removes_blur and fit.is_contradicted_by(self.twin.result.images(batch)):
            warn_user(InputWarning(SHARP_BATCH))
        return held_like(like, in_type(sharp.as_input(steps(batch, self.call)), sharp.dtype))

    def drifted(self, frames: Any) -> bool:
        batch = check_like(frames, "frames", self.frames_format)
        check_count(len(batch), "frames")
        images = self.twin.result.images(reduced(batch, self.steps.reduction))
        return self.reference.differs_from(images)

    def tested(self, frames: Any, labels: Any, limits: Limits) -> Report:
        format, good = self.frames_format, self.results["good_answer"]
        batch, model = check_like(frames, "frames", format), signed(self.model, good)

        def predict(frames: np.ndarray) -> np.ndarray:
            return model.predict(self.prepared(frames))

        def see(frame: np.ndarray) -> np.ndarray:
            return picture(self.steps(frame, Call()), self.twin.format)

        names = [f"frames[{k}]" for k in range(len(batch))]
        return acceptance_report(self.results, batch, format, labels, names, limits, predict, see)
