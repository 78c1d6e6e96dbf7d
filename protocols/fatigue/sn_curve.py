"""The evaluation of S-N series, live or from a table."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from bench import Findings, InputError, Plot, Recording, Series, analyzer
from bench.analysis import sn as methods
from bench.analysis.sn_limit import Candidate, candidate_lines
from protocols.fatigue.specimens import Specimens, TableSettings, is_as_run, read_specimens

RESULTS = {
    "k": "", "intercept": "", "scatter": "", "k_finite_zone": "", "k_likelihood": "",
    "tan_alpha": "", "stress_intercept": "", "correlation": "",
    "endurance_limit": "MPa", "fractures": "", "runouts": "",
    "lack_of_fit_f": "", "critical_f": "", "adequate": "",
}  # fmt: skip
TABLES = {
    "groups": {"group": "", "k": "", "tan_alpha": "", "correlation": "", "scatter": "", "fractures": "", "runouts": ""},
    "crossings": {"group": "", "other": "", "stress": "MPa", "cycles": "", "extrapolated": ""},
}
METHODS = (
    "k, intercept and scatter: least squares of lg N = intercept − k lg σ over all fractures; scatter is the "
    "deviation of lg N. k finite zone: the same over the fractures above the highest run-out.",
    "Endurance limit: maximum likelihood of a probit in lg σ, where half the specimens run out. "
    "Lack of fit: Fisher's test at the 5 % level of whether the line of k is straight, against the scatter of "
    "the fractures that share a stress level.",
    "tan alpha, stress intercept and correlation: least squares of lg σ = stress intercept − tan α lg N "
    "over all fractures.",
)
MODELS = {
    "straight": "a straight line with no endurance limit, on which run-outs are longer lives",
    "limit": "a line with a scattered endurance limit, below which a specimen never breaks",
    "knee": "a line that turns into an endurance limit at a knee, beyond which no specimen breaks",
}
DECISIVE = 2.0
"""A model whose support is less by this, a likelihood ratio of 7, is out of the running."""
SAME_SLOPE = 0.05
UNCERTAIN = 0.3
"""An uncertainty beyond this share of k is remarked on."""
MAX_GROUPS = 12

T = TypeVar("T")


class SnSettings(TableSettings):
    group: str | None = None
    """The column that tells the groups apart. Several files are one group each."""


@analyzer(SnSettings, again={"rotating-bending": lambda run: {"runout": run.settings["runout"]}})
def sn(recordings: Sequence[Recording], settings: SnSettings, findings: Findings) -> None:
    """The S-N curve of a table of specimens, or of rotating-bending runs.

    k is the slope of lg N on lg σ over all fractures, with a 95 % confidence band for the line, and a test of
    its straightness where levels are repeated. k likelihood takes in the run-outs, with an endurance limit if they
    call for one. The other slopes name their method. With several groups, the results are those of the first.
    """
    specimens = read_specimens(recordings, settings, findings, group=settings.group)
    if len(specimens.groups()) > MAX_GROUPS:
        raise InputError(f"{recordings[0].source}: has more than {MAX_GROUPS} groups; check --set group=COLUMN")
    if (problem := evaluate(specimens, findings)) and not is_as_run(recordings, settings, "rotating-bending"):
        raise InputError(f"{recordings[0].source}: {problem}; test more specimens, or check the table")


def evaluate(specimens: Specimens, findings: Findings) -> str | None:
    """Returns why the first group has no slope, if it has none."""
    groups, unit = specimens.groups(), specimens.unit
    lines: dict[str, methods.Regression] = {}
    problems: list[str | None] = []
    for name, group in (groups or {"": specimens}).items():
        prefix = f"{name}: " if len(groups) > 1 else ""
        try:
            lines[name] = methods.life_on_stress(*group.fractures())
            problems.append(None)
        except ValueError as error:
            problems.append(f"{prefix}{error}")
            findings.remark(f"{prefix}No slope was determined: {error}.")
        of_group = findings if len(problems) == 1 else Findings()  # only the first group's are reported
        figures = _figures(group, lines.get(name), of_group)
        for key in RESULTS:
            of_group.result(key, figures.get(key), unit if RESULTS[key] else "")
        if len(groups) > 1:
            row = {key: figures.get(key) for key in TABLES["groups"] if key != "group"}
            findings.row("groups", TABLES["groups"], group=name, **row)
        if figures.get("adequate") is False:
            findings.remark(
                f"{prefix}The fractures do not lie on a straight line (F = {figures['lack_of_fit_f']:.3g}, against a "
                f"critical {figures['critical_f']:.3g}), so no single slope holds for all of their levels."
            )
        if name in lines and lines[name].k <= 0:
            findings.remark(f"{prefix}Life does not fall as stress rises, so this is no S-N curve: check the data.")
    for name, other in itertools.combinations(lines, 2):
        stress, cycles = lines[name].crossing(lines[other]) or (math.nan, math.nan)
        tested = [groups[each].fractures()[0] for each in (name, other)]
        inside = all(each.min() <= stress <= each.max() for each in tested)
        crossing = {"stress": stress, "cycles": float(np.rint(cycles)), "extrapolated": not inside}
        findings.row("crossings", TABLES["crossings"] | {"stress": unit}, group=name, other=other, **crossing)
    for text in METHODS if lines else ():
        findings.remark(text)
    series = [each for name, group in groups.items() for each in _series(name, group, lines.get(name), len(groups))]
    findings.plot(Plot("S-N curve", "Cycles", specimens.stress_label, series, log_x=True, log_y=True))
    return problems[0]


def _figures(group: Specimens, line: methods.Regression | None, findings: Findings) -> dict[str, float]:
    stress, cycles, fractured = group.stress, group.cycles, group.fractured
    figures: dict[str, float] = {"fractures": int(fractured.sum()), "runouts": int((~fractured).sum())}
    if line is None:
        return figures

    def attempt(what: str, method: Callable[..., T], *data: object) -> T | None:
        try:
            return method(*data)
        except ValueError as error:
            findings.remark(f"No {what}: {error}.")
            return None

    figures |= {"k": line.k, "intercept": line.intercept, "scatter": line.scatter}
    attempt("scatter or band", line.band, stress)
    if (error := _error_of_k(line)) > UNCERTAIN * abs(line.k):
        findings.remark(f"The fractures fix the slope only loosely: k is good to ± {error:.1f}, at 95 % confidence.")
    zone = methods.finite_zone(stress, fractured)
    above = stress[zone], cycles[zone]
    if finite := attempt("k finite zone (above the highest run-out)", methods.life_on_stress, *above):
        figures["k_finite_zone"] = finite.k
    if candidates := attempt("k likelihood", candidate_lines, stress, cycles, fractured):
        figures["k_likelihood"] = candidates[0].k
        _say_which_model(candidates, findings)
    if test := attempt("test of lack of fit", methods.lack_of_fit, *group.fractures()):
        figures |= {"lack_of_fit_f": test.f, "critical_f": test.critical, "adequate": test.adequate}
        findings.remark(
            f"For the lack of fit, the {line.count} fractures were taken as {test.freedom[0] + 2} stress levels. "
            "If there were others, give the planned stresses in place of the measured ones."
        )
    if turned := attempt("tan alpha", methods.stress_on_life, *group.fractures()):
        figures |= {"tan_alpha": turned.tan_alpha, "stress_intercept": turned.intercept}
        figures["correlation"] = turned.correlation
    if limit := attempt("endurance limit", methods.most_likely_endurance_limit, stress, fractured):
        figures["endurance_limit"] = limit
    return figures


def _error_of_k(line: methods.Regression) -> float:
    """Half its 95 % confidence interval. NaN for two fractures."""
    from scipy.special import stdtrit

    return float(stdtrit(line.count - 2, 0.975)) * line.scatter / math.sqrt(line.spread)


def _say_which_model(candidates: Sequence[Candidate], findings: Findings) -> None:
    best, *others = candidates
    if not others:
        findings.remark("k likelihood: with no run-outs, maximum likelihood gives the same line as least squares.")
        return
    findings.remark(f"k likelihood: maximum likelihood with log-normal lives about {MODELS[best.model]}.")
    for other in others:
        if abs(other.k - best.k) <= SAME_SLOPE * abs(best.k):
            continue
        if best.support - other.support < DECISIVE:
            findings.remark(
                f"k likelihood is not firm: these specimens cannot tell its model from {MODELS[other.model]}, "
                f"which gives {other.k:.3g}. More specimens, or a higher run-out count, would."
            )
        elif other.model == "straight":
            findings.remark(f"A line with no endurance limit would have k = {other.k:.3g}, but fits clearly worse.")


def _series(name: str, group: Specimens, line: methods.Regression | None, groups: int) -> list[Series]:
    prefix, whole = (f"{name} " if groups > 1 else ""), ~group.fractured
    stress, cycles = group.fractures()
    series = [
        Series(f"{prefix}fractures", cycles, stress, "points"),
        Series(f"{prefix}run-outs", group.cycles[whole], group.stress[whole], "arrows"),
    ]
    if line:
        levels = np.geomspace(stress.min(), stress.max(), 30)
        series.append(Series(f"{prefix}k = {line.k:.3g}", line.cycles(levels), levels, "reference"))
        if line.count > 2:
            series += [Series("95 % band", edge, levels, "limit") for edge in line.band(levels)]
    return series
