"""Small parts of plots, and reading back what a run has drawn."""

from bench import Run, Series


def level(label: str, value: float, start: float, end: float, *, limit: bool = True) -> Series:
    """A horizontal line: a limit, or else a reference."""
    return Series(label, [start, end], [value, value], "limit" if limit else "reference")


def drawn(run: Run, title: str) -> list[Series]:
    """The series of a plot, also from before a resume. Empty if there is no such plot yet."""
    return list(run.plots[title].series) if title in run.plots else []
