"""The ways to adapt, one in each file."""

from .as_shot import AsShot
from .fine_tune import FineTune
from .front_end import FrontEnd
from .rectify import Rectify
from .restore import Restore
from .retrain import Retrain
from .strategy import Strategy

#: In the order of their trials. An earlier one wins a tie, and the first is always tried.
STRATEGIES: dict[str, Strategy] = {
    strategy.name: strategy
    for strategy in (AsShot(), Rectify(), Retrain(), FineTune(), FrontEnd(), Restore())
}
#: What the others are compared with.
BASELINE = next(iter(STRATEGIES))
