"""The one comparison of the candidates."""

from operator import attrgetter

from .verdict import C, Kind, Model, Verdict

by_cost = attrgetter("cost")


def decide(model: Model[C]) -> Verdict[C]:
    """Take the simplest kind that no richer one clearly beats, under its best PSF."""
    candidates = model.candidates()
    kinds = ([x for x in candidates if x.kind is kind] for kind in Kind)
    best, *richer = (min(alike, key=by_cost) for alike in kinds if alike)
    for rival in richer:
        if rival.cost < best.cost - model.margin(rival, best):
            best = rival
    best = model.best_psf(best, candidates)
    losers = sorted((x for x in candidates if x is not best), key=by_cost)
    return Verdict(best, tuple(losers), model.doubts(best))
