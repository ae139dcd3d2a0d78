"""What an adapter found and how it tested, in words for whoever signs the line off."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..answers import wilson
from ..strategies import BASELINE, STRATEGIES
from ..tasks import DETECTOR, REGRESSOR, class_names, named
from .acceptance import FAILED, MOST_FRAMES, PASSED, UNDECIDED, Acceptance, Criterion
from .page import Block, Report

#: The most classes in a confusion matrix, and the most rows in a list of mistakes.
MOST_COLUMNS, MOST_ROWS = 16, 40
NOT_RECORDED = "not recorded"
DRIFTED = "Drifted: the focus, the view, the light or the product has changed. Adapt it again."
NO_DRIFT = "No drift: the frames look like those that the model was adapted to."


@dataclass(frozen=True)
class ReportPictures:
    """By their captions. A loaded adapter has none."""

    camera: dict[str, np.ndarray] = field(default_factory=dict)
    mistakes: dict[str, np.ndarray] = field(default_factory=dict)


def report_of(
    results: Mapping[str, Any],
    pictures: ReportPictures,
    test: Acceptance | None = None,
    has_drifted: bool | None = None,
) -> Report:
    """``results`` are those of `results_of`."""
    kind, sections = results["kind"], dict[str, list[Block]]()
    sections["Verdict"] = _verdict(results, test)
    if has_drifted is not None:
        sections["Verdict"].append(DRIFTED if has_drifted else NO_DRIFT)
    sections["Record"] = [_record(results, test)]
    if confusion := test.answers.confusion() if test else results["confusion"]:
        source = "measured on the test frames" if test else _source(results)
        sections["Confusion matrix"] = _confusion(confusion, source, kind)
    if test and kind != REGRESSOR:
        sections["Frames that it got wrong"] = [_mistakes(test), pictures.mistakes]
    elif pictures.mistakes:
        text = "These labelled frames were judged by a model that had not learned from them."
        sections["Frames that it got wrong"] = [text, pictures.mistakes]
    if not test:  # what was measured takes the place of what was expected
        sections["What to expect"] = _expectation(results)
    if not test and kind != REGRESSOR:
        sections["Each class"] = _each_class(results)
    sections["The camera"] = [*_camera(results), pictures.camera]
    if pictures.camera and (looks := STRATEGIES[results["strategy"]].looks):
        sections["The camera"].append(looks)
    sections["Appendix: the twin"] = [
        "The twin is a simulation of the camera. These settings make its shots look most like the "
        "frames. They are no measurements: another slant or light may look the same.",
        [["", ""], *map(list, results["camera"].items())],
    ]
    return Report(test.outcome if test else None, sections)


def _verdict(results: Mapping[str, Any], test: Acceptance | None) -> list[Block]:
    measure, form = _measure(results["kind"])
    if test is None:
        own = results["figures"][results["strategy"]]
        return [
            "Not tested yet.",
            f"Its {measure} is {form.format(own['value'])}, {_source(results)}. To sign it off, "
            "label frames that it has not learned from, with some of each class. Then run skndr "
            "check, or report(frames, labels).",
        ]
    count = len(test.answers.truth)
    if test.outcome is None:
        value, interval = test.answers.hits.mean(), _interval(test.answers.interval(), form)
        return [f"R squared is {value:.2f} ({interval}), measured on {count} test frames."]
    wanted = f"about {test.frames_wanted:,} more frames"
    if test.frames_wanted >= MOST_FRAMES:
        wanted = "more frames than can be labelled, since a figure lies at its limit"
    headline = {
        PASSED: f"Passed: {count} test frames show that it meets every limit.",
        FAILED: f"Failed: {count} test frames show that it misses a limit.",
        UNDECIDED: f"Undecided: {count} test frames are too few to tell. It takes {wanted}.",
    }
    head = ["", "Frames", "Measured", "95% interval", "Limit", "Outcome"]
    return [
        headline[test.outcome],
        [head, *(_criterion(x, results["kind"]) for x in test.criteria)],
        "A limit is met if the whole interval lies at or above it, and missed if all of it lies "
        "below. That holds for frames of different items, drawn as the line delivers them.",
    ]


def _criterion(criterion: Criterion, kind: str) -> list[str]:
    title = "Accuracy" if criterion.name is None else f"Recall of {named(criterion.name, kind)}"
    value = f"{criterion.share:.1%}" if criterion.count else "no frames"
    row = [title, str(criterion.count), value, _interval(criterion.interval, "{:.1%}")]
    if criterion.limit is None:
        return [*row, "none", ""]
    outcome = criterion.outcome
    if outcome == UNDECIDED and criterion.frames_wanted < MOST_FRAMES:
        outcome += f": about {criterion.frames_wanted:,} more"
    return [*row, f"{100 * criterion.limit:g}%", outcome]


def _record(results: Mapping[str, Any], test: Acceptance | None) -> Block:
    counts = results["counts"]
    rows = {"Tested on": datetime.date.today().isoformat()} if test else {}
    rows |= {"Fitted on": results["date"], "Versions": results["versions"]}
    rows["Model's SHA-256"] = results["digest"]
    rows["Learned from"] = NOT_RECORDED
    if counts:
        rows["Learned from"] = (
            f"{counts['images']:,} training images, {counts['frames']:,} unlabelled frames and "
            f"{results['labelled']:,} labelled frames"
        )
    rows["What is done"] = STRATEGIES[results["strategy"]].words
    if results["rectifies"]:
        rows["What is done"] += " Frames are brought to the old camera's view and light."
    return [["", ""], *([name, text or NOT_RECORDED] for name, text in rows.items())]


def _confusion(confusion: Mapping[str, Any], source: str, kind: str) -> list[Block]:
    names, counts = [named(x, kind) for x in confusion["names"]], np.array(confusion["counts"])
    if len(names) <= MOST_COLUMNS:
        rows = ([name, *map(str, row)] for name, row in zip(names, counts, strict=True))
        text = f"A row is the true class, and a column the answer. The counts are {source}."
        return [text, [["", *names], *rows]]
    np.fill_diagonal(counts, 0)
    most = min(MOST_ROWS, np.count_nonzero(counts))
    commonest = np.argsort(-counts, axis=None, kind="stable")[:most]
    pairs = zip(*np.unravel_index(commonest, counts.shape), strict=True)
    table = [["True class", "Answer", "Count"]]
    table += [[names[i], names[j], str(counts[i, j])] for i, j in pairs]
    return [f"Of {len(names)} classes, these are confused most. The counts are {source}.", table]


def _mistakes(test: Acceptance) -> Block:
    answers = test.answers
    truth, said = class_names(answers.truth), class_names(answers.predicted)
    rows = [
        [test.names[k], named(truth[k], answers.kind), named(said[k], answers.kind)]
        for k in np.flatnonzero(answers.hits < 1).tolist()
    ]
    more = [[f"and {len(rows) - MOST_ROWS} more", "", ""]] if len(rows) > MOST_ROWS else []
    return [["Frame", "True class", "Answer"], *rows[:MOST_ROWS], *more] if rows else "None."


def _expectation(results: Mapping[str, Any]) -> list[Block]:
    (measure, form), columns = _measure(results["kind"]), _columns(results)
    rows = [["", measure[0].upper() + measure[1:], "95% interval", "Source"]]
    for name, own in columns.items():
        source = "measured on held-out training images" if name == "Sharp" else _source(results)
        interval = _interval(own["interval"], form) if _has_intervals(own) else "unknown"
        rows.append([name, form.format(own["value"]), interval, source])
    blocks: list[Block] = [rows]
    if results["is_bound"]:
        blocks.append(
            f"{results['doubt']}. So the simulated figures are no forecast: real frames may fare "
            "better, or far worse. Label 50 frames, with some of each class, to measure them."
        )
    if results["is_frozen"]:
        blocks.append("The frozen estimator may have seen the held-out images, which flatters it.")
    if results["kind"] == DETECTOR and "recall" not in columns["Adapted"]["classes"].get("-1", {}):
        blocks.append("No faults were given, so this tells the false alarms, and not the catches.")
    return blocks


def _each_class(results: Mapping[str, Any]) -> list[Block]:
    columns, blocks = _columns(results), list[Block]()
    names = dict.fromkeys(name for x in columns.values() for name in x["classes"])
    for rate in ("recall", "false alarms"):
        rows = [
            [named(name, results["kind"]), *(_rate(x, name, rate) for x in columns.values())]
            for name in names
            if any(rate in x["classes"].get(name, {}) for x in columns.values())
        ]
        blocks += [[[rate.capitalize(), *columns], *rows]] if rows else []
    text = (
        "In brackets are 95% intervals, where they are known. A false alarm is an item of another "
        "class that is taken for this one. Sharp is measured on held-out training images. The "
        "others are simulated"
    )
    ending = ", but those with a star are measured on frames." if results["labelled"] else "."
    return [*blocks, text + ending]


def _rate(figures: Mapping[str, Any], name: str, rate: str) -> str:
    own = figures["classes"].get(name, {})
    if rate not in own:
        return "0%" if rate == "false alarms" and not own else "no such images"
    share, count = own[rate]
    if (figures["is_measured"] and not own["is_measured"]) or not _has_intervals(figures):
        return f"{share:.0%}"
    text = f"{share:.0%} ({_interval(wilson(share, count), '{:.0%}')})"
    return f"{text} *" if own["is_measured"] else text


def _camera(results: Mapping[str, Any]) -> list[Block]:
    measure, form = _measure(results["kind"])
    facts = [[heading.capitalize(), results["camera"][heading]] for heading in results["proven"]]
    blocks: list[Block] = ["The frames prove no particular blur, view or light."]
    if facts:
        blocks = ["The frames bear these out, against the training images:", [["", ""], *facts]]
    sharp, blurred = (form.format(results[x]) for x in ("refocused", "unfocused"))
    if sharp != blurred:
        blocks.append(
            f"With no other change, refocusing this camera would take the {measure} from {blurred} "
            f"to {sharp}. That is simulated."
        )
    return blocks


def _columns(results: Mapping[str, Any]) -> dict[str, Any]:
    keys = {"Sharp": "sharp", "As shot": BASELINE, "Adapted": results["strategy"]}
    return {title: results["figures"][key] for title, key in keys.items()}


def _source(results: Mapping[str, Any]) -> str:
    if results["labelled"]:
        return f"measured on {results['labelled']} labelled frames"
    return "simulated only" if results["is_bound"] else "simulated, and borne out by the frames"


def _has_intervals(figures: Mapping[str, Any]) -> bool:
    """A simulation that the frames contradict has the widest interval that there is."""
    low, high = figures["interval"]
    return not (low in (0, -np.inf) and high == 1)


def _measure(kind: str) -> tuple[str, str]:
    return ("R squared", "{:.2f}") if kind == REGRESSOR else ("accuracy", "{:.0%}")


def _interval(ends: tuple[float, float], form: str) -> str:
    return " to ".join(map(form.format, ends))
