"""The strategies, tried on held-out training images that the twin has shot."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._arrays.formats import Reading
from .._arrays.images import Images
from .._arrays.messages import AdaptationWarning, ignore, warn_user
from .._arrays.single import in_type
from .._camera.model import Camera
from .._camera.twin import Twin, fresh_shots
from .._execution.batch import run_each
from .._execution.fitted import Call
from .._fitting.remover import BatchRemover
from .._methods import Prior
from .._optics.description import summary
from .._training.priors import Training, missing_extra, trained_prior, training_obstacle
from .calibration import Calibration
from .training_set import TrainingSet

AS_SHOT, RETRAIN, RESTORE = "as_shot", "retrain", "restore"
#: A strategy is judged on about so many shots, and a classifier is retrained on about so many.
JUDGED_SHOTS, TRAINING_SHOTS = 600, 2400
#: The most shots of one image, and the most values in all the shots for one purpose.
MOST_SHOTS, MOST_VALUES = 6, 2**29
#: The values that one task shoots.
TASK_VALUES = 2**20
#: A strategy is judged behind a twin with so many times the ranges, since no twin is the camera.
HARSHNESS = 2.0
#: By how many standard errors a strategy must beat the best so far. A restorer amplifies whatever
#: the twin has wrong, so it must prove more.
MARGINS = {RETRAIN: 0.0, RESTORE: 2.0}


@dataclass(frozen=True)
class Adaptation:
    strategy: str
    forecast: dict[str, float]
    classifier: Any
    restorer: BatchRemover | None


class Trials:
    def __init__(
        self,
        estimator: Any,
        data: TrainingSet,
        calibration: Calibration,
        reading: Reading,
        seed: int,
        n_jobs: int | None,
        verbose: int,
    ) -> None:
        self.estimator, self.data, self.seed = estimator, data, seed
        self.n_jobs, self.verbose, self.rng = n_jobs, verbose, np.random.default_rng(seed)
        self.reading = reading
        self.twin = calibration.twin(seed)
        self.harsh_twin = calibration.twin(seed, HARSHNESS)
        self.train, self.held = data.split(self.rng)
        #: By the strategy's name, the share of each held-out image's shots that it names rightly.
        self.hits: dict[str, np.ndarray] = {}

    def run(
        self, strategies: list[str], forced: bool, n_shots: int | None, tuning: Training
    ) -> Adaptation:
        """Try the strategies, and fit the best on all the images. A ``forced`` one has no rival."""
        data, sharp = self.data, self.data.batch[self.held]
        self._say(summary("TiltedDefocus", self.twin.camera.frame, self.twin.in_words()))
        plain, copies = data.fitted(self.estimator, self.train), _copies(JUDGED_SHOTS, sharp)
        self._note("sharp", data.hits(plain, self.held, sharp[None]))
        self._note(AS_SHOT, data.hits(plain, self.held, self._shoot(self.twin, sharp, copies)))
        if not (forced or _is_better(self.hits["sharp"], self.hits[AS_SHOT], 0)):
            strategies = []  # nothing is lost
        harsh = self._shoot(self.harsh_twin, sharp, copies if strategies else 0)
        shots = restorer = None
        if RETRAIN in strategies:
            shots = self._shoot(
                self.twin, data.batch, n_shots or _copies(TRAINING_SHOTS, data.batch)
            )
            retrained = data.fitted(self.estimator, self.train, shots)
            self._note(RETRAIN, data.hits(retrained, self.held, harsh))
        if RESTORE in strategies:
            tunes = tuning.n_steps and (RETRAIN not in strategies or tuning.teacher is not None)
            tuned = self._tuned(tuning) if tunes else None
            restorer = self._best_restorer(plain, harsh, tuned)

        strategy = self._chosen(strategies, forced)
        self._say(f"Fitting for {strategy!r}")
        if strategy == RETRAIN:
            classifier = data.fitted(self.estimator, np.arange(len(data.y)), shots)
        else:
            classifier = clone(self.estimator).fit(data.X, data.y, **data.fit_params)
        forecast = {name: float(hits.mean()) for name, hits in self.hits.items()}
        return Adaptation(strategy, forecast, classifier, restorer if strategy == RESTORE else None)

    def _chosen(self, strategies: list[str], forced: bool) -> str:
        best = AS_SHOT
        for strategy in strategies:
            if forced and _is_better(self.hits[AS_SHOT], self.hits[strategy], 0):
                warn_user(
                    AdaptationWarning(
                        f"strategy={strategy!r} is forecast to lower the accuracy from "
                        f"{self.hits[AS_SHOT].mean():.1%} to {self.hits[strategy].mean():.1%}. "
                        "Leave strategy at 'auto', which does no such harm."
                    )
                )
            if forced or _is_better(self.hits[strategy], self.hits[best], MARGINS[strategy]):
                best = strategy
        return best

    def _best_restorer(self, plain: Any, harsh: np.ndarray, tuned: Prior | None) -> BatchRemover:
        """Try the shipped restorer, and any tuned one, which wins a tie."""
        results = []
        for prior in [tuned, None] if tuned else [None]:
            params = self.twin.camera.remover_parameters() | self.reading._asdict()
            restorer = BatchRemover.of(params | {"prior": prior}, harsh[0], ignore)
            restored = np.array([restorer.transform(x, Call(n_jobs=self.n_jobs)) for x in harsh])
            results.append((self.data.hits(plain, self.held, restored), restorer))
        hits, restorer = results[_is_better(results[-1][0], results[0][0], MARGINS[RESTORE])]
        self._note(RESTORE, hits)
        return restorer

    def _tuned(self, tuning: Training) -> Prior | None:
        images = self.twin.format.images(self.data.batch[self.train])
        if obstacle := missing_extra() or training_obstacle(images):
            warn_user(
                AdaptationWarning(
                    "Only the shipped restorer is tried. One that is tuned to these images and "
                    f"this camera usually wins back far more. {obstacle} n_steps=0 silences this."
                )
            )
            return None
        self._say("Tuning a restorer")
        training = replace(tuning, seed=self.seed, verbose=self.verbose > 0)
        prior = trained_prior(images, self.data.classes[self.train], self.twin.camera, training)
        return prior if prior.refiner else None

    def _shoot(self, twin: Twin, batch: np.ndarray, copies: int) -> np.ndarray:
        """Return (copies, images, ...) shots, in the batch's layout and type."""
        shots, images = np.empty((copies, *batch.shape), batch.dtype), twin.format.images(batch)
        size = max(1, TASK_VALUES // images.image_size)
        parts = [(copy, slice(k, k + size)) for copy in shots for k in range(0, len(batch), size)]
        streams = self.rng.spawn(len(parts))
        tasks = [
            (images[part], twin.camera, x) for (_, part), x in zip(parts, streams, strict=True)
        ]
        results = run_each(_shots, tasks, self.n_jobs, self.verbose, unit="batch") if tasks else []
        for (copy, part), result in zip(parts, results, strict=True):
            twin.format.layout.view(copy)[part] = in_type(result, batch.dtype)
        return shots

    def _note(self, name: str, hits: np.ndarray) -> None:
        self.hits[name] = hits
        self._say(f"Forecast for {name!r}: {hits.mean():.1%}")

    def _say(self, text: str) -> None:
        if self.verbose:
            print(text, flush=True)


def _shots(images: Images, camera: Camera, rng: np.random.Generator, n_jobs: int) -> np.ndarray:
    return fresh_shots(camera, images, rng) * images.scale.white


def _copies(shots: int, batch: np.ndarray) -> int:
    """Return how often to shoot each image, to have about so many shots."""
    return max(1, min(math.ceil(shots / len(batch)), MOST_SHOTS, MOST_VALUES // batch.size))


def _is_better(hits: np.ndarray, rival: np.ndarray, errors: float) -> bool:
    """Return whether one strategy beats another on the same images, by so many standard errors."""
    gains = hits - rival
    return bool(gains.mean() > errors * gains.std() / math.sqrt(len(gains)) + 1e-9)
