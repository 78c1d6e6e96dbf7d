"""The ways in which work ends early. Each message is written for the person at the bench."""

import difflib
from collections.abc import Iterable


class BenchError(Exception):
    """Something went wrong that a message explains better than a traceback."""


class InputError(BenchError):
    """A file, option or answer cannot be used. The message names the cause and the remedy."""


class InstrumentError(BenchError):
    """An instrument refused a command, reported a fault or lost its link."""


class NoReply(InstrumentError):
    """An instrument sent nothing usable before the deadline."""


class Trip(BenchError):
    """The rig must stop because of what a sensor shows. The run ends as `tripped`."""


class Aborted(BenchError):
    """A person ended the run, or was needed and absent. The run ends as `aborted`."""


def choose_from(wrong: str, choices: Iterable[str]) -> str:
    """The remedy for a name that does not exist."""
    names = list(choices)
    if not names:
        return "there is none to choose from"
    begin_alike = [name for name in names if name.startswith(wrong) or wrong.startswith(name)]
    close = difflib.get_close_matches(wrong[:100], names, n=1, cutoff=0.8)
    close = close or difflib.get_close_matches(wrong[:100], begin_alike, n=1, cutoff=0.5)
    close = close or difflib.get_close_matches(wrong[:100], names, n=1)
    guess = f"did you mean {close[0]}? " if close else ""
    return f"{guess}Choose from: {', '.join(names[:60])}{', ...' if len(names) > 60 else ''}"


def explained(error: BaseException) -> str:
    """Its message, if that was written for people."""
    return str(error) if isinstance(error, BenchError | OSError) else repr(error)
