"""The evaluation of a staircase, live or from a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from bench import Findings, InputError, Percent, Plot, Recording, Series, Settings, StoredRun, analyzer
from bench.analysis.staircase import LEAST_VARIANCE, dixon_mood
from protocols.fatigue.specimens import Specimens, TableSettings, is_as_run, read_specimens
from protocols.plotting import level
from protocols.quantities import Megapascals

RESULTS = {"endurance_limit": "MPa", "deviation": "MPa", "lower_limit": "MPa", "fractures": "", "runouts": ""}


class LimitSettings(Settings):
    probability: Percent = Field(10.0, gt=0, le=50)
    """The share of specimens that may fail at the lower limit..."""
    confidence: Percent = Field(95.0, ge=50, lt=100)
    """...and how sure that is."""


class StaircaseTableSettings(LimitSettings, TableSettings):
    step: Megapascals | None = Field(None, gt=0)
    """If not given, the spacing of the levels."""


def _as_run(run: StoredRun) -> dict[str, Any]:
    return {name: run.settings[name] for name in ("probability", "confidence", "step", "runout")}


@analyzer(StaircaseTableSettings, again={"staircase": _as_run})
def staircase(recordings: Sequence[Recording], settings: StaircaseTableSettings, findings: Findings) -> None:
    """The endurance limit from an up-and-down table, by Dixon and Mood's count of the rarer outcome.

    The lower limit is the mean less the deviation times the one-sided tolerance factor. A run is evaluated on
    its planned levels, with its own step, probability and confidence.
    """
    specimens = read_specimens(recordings, settings, findings, staircase=True)
    if len(specimens.groups()) > 1:
        raise InputError(f"{recordings[0].source}: holds several groups, but a staircase has one; give them one by one")
    problem = evaluate(specimens, settings.step, settings, findings)
    if problem and not is_as_run(recordings, settings, "staircase"):
        raise InputError(f"{recordings[0].source}: {problem}; test more specimens, or check the table")
    units = {"stress": specimens.unit, "cycles": "", "fractured": ""}
    for row in zip(specimens.stress, specimens.cycles, specimens.fractured, strict=True):
        findings.row("evaluated", units, **dict(zip(units, row, strict=True)))


def evaluate(specimens: Specimens, step: float | None, settings: LimitSettings, findings: Findings) -> str | None:
    """Returns why there is no endurance limit, if there is none."""
    stress, fractured, unit = specimens.stress, specimens.fractured, specimens.unit
    for name in ("endurance_limit", "deviation", "lower_limit"):
        findings.result(name, None, unit)
    findings.result("fractures", int(fractured.sum()))
    findings.result("runouts", int((~fractured).sum()))
    findings.plot(_plot(specimens))
    try:
        found = dixon_mood(stress, fractured, step)
    except ValueError as error:
        findings.remark(f"No endurance limit was determined: {error}.")
        return str(error)
    lower = found.lower_limit(settings.probability / 100, settings.confidence / 100) if found.deviation else None
    findings.result("endurance_limit", found.mean, unit)
    findings.result("deviation", found.deviation, unit)
    findings.result("lower_limit", lower, unit)
    counted = f"{found.count} {'fractures' if found.by_fractures else 'run-outs'}"
    findings.remark(f"Dixon-Mood evaluation of the {counted}, with a step of {found.step:.4g} {unit}".strip() + ".")
    if lower is None:
        findings.remark(
            f"D is {found.variance:.2f}, and the deviation holds only above {LEAST_VARIANCE}: "
            "it needs more specimens or a smaller step."
        )
    else:
        findings.remark(
            f"At the lower limit {settings.probability:g} % fail, with a confidence of {settings.confidence:g} %."
        )
    if (np.rint(np.diff(stress) / found.step) != np.where(fractured[:-1], -1, 1)).any():
        findings.remark("In the order given, the specimens do not follow the up-and-down rule that the method assumes.")
    findings.plot(_plot(specimens, level("endurance limit", found.mean, 1, len(stress), limit=False)))
    return None


def _plot(specimens: Specimens, *marks: Series) -> Plot:
    stress, fractured = specimens.stress, specimens.fractured
    numbers = np.arange(1, len(stress) + 1)
    series = [
        Series("", numbers, stress),
        Series("fracture", numbers[fractured], stress[fractured], "points"),
        Series("run-out", numbers[~fractured], stress[~fractured], "points"),
    ]
    return Plot("Staircase", "Specimen", specimens.stress_label, [*series, *marks])
