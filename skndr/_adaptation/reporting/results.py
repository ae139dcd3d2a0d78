"""What an adapter keeps of its trials, in plain values: for the forecast and for the report."""

from typing import Any

import numpy as np

from ..._arrays.sampling import in_batches
from ..._camera.effect import declared
from ..._camera.effects import Blur, Lighting, View
from ..._camera.model import Camera
from ..._camera.twin import Twin
from ..._numerics.resampling import resizing
from ..check import misfit_of
from ..forecast import Unproven, summarised
from ..judge import Seen
from ..learner import has_seen_all_images
from ..situation import Situation
from ..tasks import class_names
from ..trials import Trial, Trials
from ..variation import shoot

#: The frames prove an effect if the twin's misfit rises by this much without it.
PROOF = 2.0


def results_of(trials: Trials, best: Trial, doubt: Unproven | None) -> dict[str, Any]:
    situation, sharp, baseline = trials.situation, trials.sharp, trials.done[0]
    figures = {"sharp": summarised(sharp.answers, None, None) | {"score": sharp.score}}
    scores_frames = trials.frame_judge and trials.frame_judge.scorer is situation.settings.scorer
    for strategy in dict.fromkeys(trial.strategy for trial in trials.done):
        own = [trial for trial in trials.done if trial.strategy is strategy]
        trial = best if best in own else trials.best(own)
        measured = trial.measured.answers if trial.measured else None
        scored = trial.measured if scores_frames and trial.measured else trial.simulated
        figures[strategy.name] = summarised(trial.simulated.answers, measured, doubt)
        figures[strategy.name]["score"] = scored.score
    rectification = best.candidate.solutions[0].preparation.rectification
    return {
        "strategy": best.strategy.name,
        "kind": situation.data.kind,
        "classes": class_names(situation.data.class_labels).tolist(),
        "confusion": (best.measured or best.simulated).answers.confusion(),
        "camera": situation.twin.in_words(),
        "proven": [] if doubt else _proven(situation),
        "figures": figures,
        "labelled": len(situation.frames.labels),
        "is_bound": bool(doubt) and not best.measured,
        "doubt": doubt.value if doubt else None,
        "is_frozen": has_seen_all_images(situation.learner.estimator),
        "is_ragged": situation.data.is_ragged,
        "rectifies": rectification is not situation.as_shot.rectification,
        "vetoed": sorted(best.candidate.vetoed),
        "good_answer": situation.learner.good_answer,
        "unfocused": float(baseline.simulated.answers.hits.mean()),
        "refocused": _refocused(situation),
    }


def _proven(situation: Situation) -> list[str]:
    """Return the headings of the effects without which the twin plainly fits the frames worse."""
    twin, settings, proven = situation.twin, situation.settings, []
    for kind in (Blur, View, Lighting):
        if not twin.camera.find(kind) or twin.in_words()[kind.heading] in ("unchanged", "none"):
            continue
        values = {k: x for k, x in twin.camera.values().items() if k not in declared(kind)}
        if kind is Blur:
            values = twin.camera.values() | _in_focus(twin.camera)
        if kind is View and twin.camera.blur.frame != twin.camera.frame:
            frames = twin.camera.frame, twin.camera.blur.frame
            values |= {"homography": resizing(*frames), "frame_shape": frames[1]}
        without = Twin(Camera.of(values, twin.camera.frame), twin.format, 0)
        rng, real = settings.stream("check"), situation.frames.unlabelled
        misfit = misfit_of(without, situation.data, real, rng, settings.call)
        if misfit > situation.check.misfit + PROOF:
            proven.append(kind.heading)
    return proven


def _in_focus(camera: Camera) -> dict[str, Any]:
    size = camera.blur.psf_size if camera.blur.boundary == "full" else None
    absent = dict.fromkeys(["n0", "radius", "depth_map", "aberrations"])
    return {"d": 0.0, "softness": 0.0, "psf_size": size} | absent


def _refocused(situation: Situation) -> float:
    """Return what the estimator, as it is, would score if the new camera were in focus."""
    camera, held_out, settings = situation.twin.camera, situation.held_out, situation.settings
    camera = Camera.of(camera.values() | _in_focus(camera), camera.frame)
    twin, rng = Twin(camera, situation.twin.format, 0), settings.stream("refocused")

    def prepared(images: np.ndarray) -> np.ndarray:
        frames = shoot(twin, images, rng, settings.call)
        return situation.data.typed(situation.as_shot(frames, settings.call))

    shots = in_batches(prepared, held_out.images, situation.studio.step)
    models = situation.plain_models
    answers = held_out.judge.answers(models, [Seen.of(situation.learner, [shots])] * len(models))
    return float(answers.hits.mean())
