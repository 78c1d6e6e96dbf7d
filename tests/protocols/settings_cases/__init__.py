"""For each analysis: what to try it on, and another value for each of its settings. A module for each field."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Case:
    method: str
    source: Callable[[], str | Path]
    """Gives the text of a file, or the path of a file or run that it has made in the working folder."""
    needs: list[str]
    """The settings without which this source is refused."""
    other: dict[str, str] = field(default_factory=dict)
    """For every setting of the method, a value that the source would not come to by itself."""
