"""What skndr tells its user, in words that suit both Python and the command line."""

import inspect
import warnings
from collections.abc import Callable


class Message(str):
    """A text that knows its arguments, which are written between backticks.

    As a string it names them as Python does. The command words them as its flags.
    """

    parts: list[str]

    def __new__(cls, text: str) -> "Message":
        message = super().__new__(cls, text.replace("`", ""))
        message.parts = text.parts if isinstance(text, Message) else text.split("`")
        return message

    def worded(self, word: Callable[[str], str]) -> str:
        return "".join(word(part) if k % 2 else part for k, part in enumerate(self.parts))


class SkndrWarning(UserWarning):
    """The base of all skndr's warnings."""

    def __init__(self, text: str = "") -> None:
        super().__init__(Message(text))


class InputWarning(SkndrWarning):
    """The images or a parameter are not what the estimator expects, so the result may be poor."""


class CalibrationWarning(SkndrWarning):
    """The blur or the camera that was found is in doubt, or the images contradict a given one."""


class AdaptationWarning(SkndrWarning):
    """A strategy or a trained restorer is left out, or may do less than its forecast says."""


class CompatibilityWarning(SkndrWarning):
    """A saved estimator or camera gives other results than it gave when it was saved."""


#: Takes a warning for the user. The estimators raise it, and the command lists it.
Warn = Callable[[SkndrWarning], None]


def warn_user(warning: SkndrWarning) -> None:
    """Warn from the first frame outside skndr."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "skndr":
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def ignore(warning: SkndrWarning) -> None:
    """For a second reading of what the user has been warned of, and for images of our own."""
