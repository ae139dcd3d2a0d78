"""A blind estimate in words: a warning for each doubt, and a summary."""

from ..._arrays.messages import CalibrationWarning
from ..._camera.optics.description import blur_in_words
from ..geometry import Unknowns
from ..result import Estimate
from ..thresholds import LEAST_PIXELS, LEAST_SIDE
from ..verdict import BlurCandidate, Cause, Doubt, Kind

#: Why no blur was looked for, or none found.
REFUSALS = {
    Doubt.TOO_SMALL: (
        f"the input is too small (it takes {LEAST_SIDE} pixels a side and {LEAST_PIXELS} in all)"
    ),
    Doubt.BLANK: "the images are blank",
    Doubt.ONLY_NOISE: "the images are blank but for noise",
    Doubt.ALL_IN_FOCUS: "n0 puts the whole image in focus, whatever d is",
}
#: They are filled in with the unknowns that were sought, and with the camera that was found.
ADVICE = {
    Doubt.NO_DEFOCUS: (
        "Unsure of the blur: the images look soft, but not as defocus leaves them; motion or "
        "enlarging may be the cause. Taking d = 0, which leaves the images unchanged. If it is "
        "defocus, give `softness=0.3`."
    ),
    Doubt.WEAK: (
        "Unsure of the blur: the images show it only weakly. Check the result, or give {sought}."
    ),
    Doubt.RINGLESS: (
        "The blur leaves no rings of its full size, so the subject itself may be soft. Only a "
        "radius of {radius:.1f} pixels is removed. If the subject is sharp, give "
        "`softness={optics.softness}` to remove it all."
    ),
    Doubt.AT_LIMIT: (
        "The blur is near the limit of the search, a radius of {reach:.0f} pixels, and may be "
        "larger. Give {sought}, or scale the images down."
    ),
    Doubt.FOCUS_AT_LIMIT: (
        "n0 = {optics.focus:.4g} is at the limit of the search: the blur hardly changes across "
        "the frame, so only its size, not d or n0, is reliable."
    ),
    Doubt.STILL: (
        "Unsure of the blur: the frames are small and show only a scene or two, which may look "
        "like this in focus. Taking d = 0, which leaves the images unchanged. Give frames of "
        "other scenes, or {sought}."
    ),
    Doubt.DISAGREEMENT: (
        "The images disagree about the blur: some are sharp, or each has a tilt of its own. One "
        "blur for them all would harm some, so they are left unchanged. To restore each by its "
        "own, pass `per_image=True`."
    ),
    Doubt.CONTRADICTED: (
        "The images contradict the given blur, whose radius runs up to {radius:.3g} pixels, so the "
        "result may ring. Check the parameters, or leave them to be estimated."
    ),
}
#: The most losers that a summary lists.
MOST_LOSERS = 5


def warning(doubt: Doubt, found: Estimate, unknowns: Unknowns) -> CalibrationWarning:
    optics = found.optics
    if doubt not in REFUSALS:
        radius = optics.radius_range()[1]
        values = {"optics": optics, "radius": radius, "reach": found.reach}
        return CalibrationWarning(ADVICE[doubt].format(**values, sought=sought(unknowns)))
    taken = f"n0 = {optics.focus:g} and angle = {optics.angle:g}"
    taken = "d = 0, which leaves the images unchanged" if unknowns.d else taken
    return CalibrationWarning(f"Unsure of the blur: {REFUSALS[doubt]}. Taking {taken}.")


def sought(unknowns: Unknowns) -> str:
    names = [f"`{name}`" for name in ("d", "n0", "angle") if getattr(unknowns, name)]
    if len(names) < 2:
        return "".join(names)
    return f"{', '.join(names[:-1])} and {names[-1]}"


def findings(found: Estimate, unknowns: Unknowns) -> dict[str, str]:
    """Return how sure the estimate is and what it was chosen from, as lines by their headings."""
    lines = {"evidence": "the blur was given"}
    if unknowns.geometry:
        lines["evidence"] = "unsure" if found.doubts else "sure"
    if unknowns.geometry and found.evidence and found.verdict:
        count = round(found.evidence.scenes.count)
        lines["evidence"] += ", from 1 scene" if count == 1 else f", from {count} scenes"
        lines["winner"] = _in_words(found.verdict.best)
    if found.doubts:
        lines["doubts"] = "\n".join(f"{warning(x, found, unknowns)}" for x in found.doubts)
    if found.verdict and found.verdict.losers:
        lines["rejected"] = "\n".join(map(_in_words, found.verdict.losers[:MOST_LOSERS]))
    return lines


def _in_words(candidate: BlurCandidate) -> str:
    if candidate.kind is Kind.SHARP:
        return "no blur: score 0.0"
    psf = "the paper's PSF" if candidate.optics.softness is None else "a lens"
    cause = psf if candidate.cause is Cause.DEFOCUS else candidate.cause.name.lower()
    return f"{blur_in_words(candidate.optics)}, by {cause}: score {-candidate.cost:.1f}"
