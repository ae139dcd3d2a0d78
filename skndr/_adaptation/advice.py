"""What the user must know of an adapter's choice."""

from collections.abc import Iterator
from dataclasses import replace

from .answers import wiped_out
from .forecast import Unproven
from .selection import beats
from .trials import Trial, Trials

#: A class is wiped out if it keeps this share of its recall less its false alarms: after learning,
#: and where the estimator had no chance to learn it anew.
KEPT_AFTER_LEARNING, KEPT_UNTAUGHT = 0.4, 0.12
WHAT_TO_LABEL = (
    "Label 50 frames, or at least 20, with some of each class, and pass them as "
    "`labelled_frames and frame_labels`."
)


def advice(trials: Trials, best: Trial, doubt: Unproven | None) -> Iterator[str]:
    situation, baseline, name = trials.situation, trials.done[0], best.strategy.name
    check, is_forced = situation.check, situation.settings.strategy != "auto"
    as_shot = replace(baseline.scores, margin=2.0, rests_on_twin=False)
    if is_forced and beats(as_shot, best.scores, check.trust, len(situation.frames.labels)):
        before, after = ((x.measured or x.simulated).score for x in (baseline, best))
        yield (
            f"strategy={name!r} is forecast to lower the accuracy or score from {before:.3g} to "
            f"{after:.3g}. Leave strategy at 'auto', which does no such harm."
        )
    # Whoever gives a camera and no frames has asked for a simulation.
    if doubt and doubt is not Unproven.NO_FRAMES and not best.measured:
        yield (
            f"{doubt.value}, so the forecast is only simulated: real frames may fare better, or "
            f"far worse. {WHAT_TO_LABEL}"
        )
    if situation.shows_no_faults:
        yield (
            "No image is marked as a fault, so forecast_ tells the false alarms, but not how many "
            "faults will be caught. To know that, add a few faults to X and mark them -1 in y."
        )
    if best is not baseline or not is_forced:
        yield from _lost_classes(trials, best)


def _lost_classes(trials: Trials, best: Trial) -> Iterator[str]:
    has_learned = any(trial.strategy.learns for trial in trials.done)
    sharp, after = trials.sharp.answers, (best.measured or best.simulated).answers
    if lost := wiped_out(sharp, after, KEPT_AFTER_LEARNING if has_learned else KEPT_UNTAUGHT):
        rates, before = after.by_class()[lost[0]], sharp.by_class()[lost[0]]
        text = (
            f"The camera wipes out the class {lost[0]}: even under {best.strategy.name!r}, its "
            f"recall is {rates['recall'][0]:.0%}, with {rates['false alarms'][0]:.0%} false "
            f"alarms. On sharp images it is {before['recall'][0]:.0%}."
        )
        if len(lost) > 1 and len(after.by_class()) > 2:
            text += f" These classes are lost too: {', '.join(lost[1:])}."
        yield f"{text} Refocus the camera, or move it nearer."
