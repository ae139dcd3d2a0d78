"""Showing that long work goes on."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
#: The seconds after which work shows its progress unasked.
PATIENCE = 5.0


def progress(items: Iterable[Item], doing: str, verbose: int) -> Iterable[Item]:
    return tqdm(items, doing, leave=False, delay=0 if verbose else PATIENCE, mininterval=0.5)
