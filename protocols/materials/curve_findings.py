"""What tension and compression both say of a curve: its elastic line, what was left out of it, and its plots."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bench import Array, Findings, Plot, Series
from bench.analysis import keep_peaks
from bench.analysis.tensile import PROOF_STRAIN, CompressiveCurve, TensileCurve, tensile
from protocols.materials.load_frame import frame_remark
from protocols.materials.measured import Measured, ModulusSettings

LINE_RESULTS = {"modulus": "MPa", "modulus_from": "MPa", "modulus_to": "MPa", "modulus_deviation": "%", "rp02": "MPa"}
MOST_OF_THE_FRAME = 0.97
"""With a greater share of the elastic travel in the frame, the specimen's cannot be told from it."""
NOTABLE_SLACK = 0.002
"""A smaller one, as a share of the strain at the highest stress, is left in, so that strains are the machine's."""

Found = TensileCurve | CompressiveCurve
F = TypeVar("F", TensileCurve, CompressiveCurve)


def read_off(
    method: Callable[[Array, Array, tuple[float, float] | None], F],
    measured: Measured,
    likely_length: float,
    settings: ModulusSettings,
    findings: Findings,
) -> tuple[F, bool]:
    """What `tensile` or `compressive` finds, and whether its strain may be reported as the specimen's own.

    With no gauge length, a likely one shows the curve's shape, which is all that the stresses need.
    """
    measured, own_strain = _without_frame(measured, findings)
    assert measured.stress is not None
    if measured.strain is None:
        assert measured.travel is not None
        return method(measured.travel / likely_length, measured.stress, None), own_strain
    between = [percent / 100 for percent in settings.modulus_between] if own_strain else []
    return method(measured.strain, measured.stress, (between[0], between[1]) if between else None), own_strain


def _without_frame(measured: Measured, findings: Findings) -> tuple[Measured, bool]:
    """The curve, and whether its strain may be reported as the specimen's own."""
    frame, length, area = measured.frame, measured.gauge_length, measured.area
    if not (frame or measured.crosshead_of_a_run) or not length or not area:
        return measured, True
    assert measured.strain is not None and measured.stress is not None
    line = tensile(measured.strain, measured.stress).line
    together = line.slope * area / length if line else None
    if frame and (not together or together < MOST_OF_THE_FRAME * frame):
        findings.remark(
            f"There is no extensometer: strain is the crosshead's travel less the frame's, at {frame:g} N/mm."
        )
        if remark := frame_remark(frame, together and 1 / (1 / together - 1 / frame), "the modulus"):
            findings.remark(remark)
        return replace(measured, strain=measured.strain - measured.stress * area / frame / length), True
    why = f"the frame's stiffness of {frame:g} N/mm leaves next to nothing of it" if frame else "it includes the frame"
    seen = f" Frame and specimen together have {together:.4g} N/mm." if together else ""
    findings.remark(
        f"There is no modulus and no total strain: only the crosshead's travel was measured, and {why}.{seen} "
        "Use an extensometer, or measure the frame and give its stiffness under [axes] in the bench file."
    )
    return measured, False


def line_figures(found: Found) -> dict[str, float | None]:
    figures: dict[str, float | None] = dict.fromkeys(LINE_RESULTS) | {"modulus": found.modulus, "rp02": found.rp02}
    if found.modulus and (line := found.line):
        figures |= {
            "modulus_from": line.low,
            "modulus_to": line.high,
            "modulus_deviation": round(100 * line.deviation, 3),
        }
    return figures


def own_percent(found: Found, findings: Findings) -> Array:
    """The specimen's strain in each row, from where it began to take load."""
    strain, rows = found.record.strain, found.record.rows
    at_peak = strain[rows[found.record.stress[rows].argmax()]]
    slack = found.slack if abs(found.slack) > NOTABLE_SLACK * abs(at_peak - found.slack) else 0.0
    if abs(slack) > PROOF_STRAIN / 4:
        findings.remark(
            f"The curve begins with {100 * slack:.2g} % of slack or offset, which was taken off the strains."
        )
    return 100 * (strain - slack)


def remark_on_the_record(found: Found, findings: Findings) -> None:
    record = found.record
    if record.wild:
        findings.remark(f"Wild readings were left out of the curve: {record.wild}.")
    if record.loops:
        findings.remark(f"Loops in which the specimen was unloaded and reloaded were left out: {record.loops}.")
    for slip in record.slips[:3]:
        findings.remark(
            f"At {slip.stress:.3g} MPa the curve was interrupted, as when a grip slips, at a cost of "
            f"{100 * slip.lost:.2g} % of strain. That was taken out, so the results rest on a curve that was pieced "
            "together."
        )


def remark_on_the_line(found: Found, findings: Findings) -> None:
    line = found.line
    if line is None:
        findings.remark(
            "The elastic part, or the stretch of modulus_between, has too few points for a modulus, and so for Rp0.2 "
            "and a permanent strain."
        )
        return
    if not line.is_modulus or not found.modulus:
        doubt = f"is uncertain by {line.doubt:.1%}, mostly " + (
            "as it bends" if line.doubt > 2 * line.noise else "by noise"
        )
        slope = f"the slope of {line.slope:.4g} MPa between {line.low:.3g} and {line.high:.3g} MPa {doubt}"
        if found.modulus:
            findings.remark(f"The modulus is a mean: {slope}.")
        else:
            findings.remark(
                f"There is no modulus, as nothing is straight enough: {slope}. modulus_between fits a stretch of your "
                'own, such as ["0.05 %", "0.25 %"] for a plastic.'
            )
    if found.rubbery:
        findings.remark("The specimen stretches like rubber and does not yield: no Rp0.2, and no permanent strain.")
    elif found.rp02 is None:
        permanent = line.permanent(found.record.strain, found.record.stress)
        if permanent[found.record.measured] < PROOF_STRAIN:
            findings.remark("The measured curve ends before 0.2 % of permanent strain, so there is no Rp0.2.")
        else:
            findings.remark(
                "There is no Rp0.2: the curve bends so gently that the doubt in the elastic line moves it far. "
                "modulus_between fixes that line."
            )


def plot_curve(found: Found, percent: Array, points: dict[str, tuple[float, float]], findings: Findings) -> None:
    """The whole curve, and its start with the lines that gave the modulus and Rp0.2. `points` are named marks."""
    rows, line = found.record.rows, found.line
    x, y = percent[rows], found.record.stress[rows]
    marks = [Series(name, [at], [stress], "points") for name, (at, stress) in points.items() if np.isfinite(at)]
    findings.plot(curve_plot(x, y, *marks))
    if line is None:
        return
    origin = 100 * line.slack - (100 * found.record.strain[rows[0]] - x[0])

    def on_the_line(*stresses: float, offset: float = 0.0) -> tuple[list[float], list[float]]:
        return [origin + 100 * (offset + stress / line.slope) for stress in stresses], list(stresses)

    lines = [Series("fitted stretch", *on_the_line(line.low, line.high), "reference")]
    lines.append(Series("its ends", *on_the_line(line.low, line.high), "points"))
    until = 3 * on_the_line(line.high)[0][0]
    if found.rp02:
        lines.append(Series("0.2 % line", *on_the_line(0, found.rp02, offset=PROOF_STRAIN), "reference"))
        lines.append(Series("Rp0.2", *on_the_line(found.rp02, offset=PROOF_STRAIN), "points"))
        until = 2 * on_the_line(found.rp02, offset=PROOF_STRAIN)[0][0]
    yielding = [mark for mark in marks if mark.label in ("ReH", "ReL", "plateau's end")]
    until = max([until, *(1.2 * points[mark.label][0] for mark in yielding)])
    start, end = np.searchsorted(np.maximum.accumulate(x), [-until / 4, until]) + np.array([0, 1])
    findings.plot(curve_plot(x[start:end], y[start:end], *lines, *yielding, title="Start of the curve"))


def plot_rows(stress: Array, points: dict[str, int], findings: Findings) -> None:
    """For a test whose strain is not known to its end. `points` are named rows."""
    marks = [Series(name, [row + 1], [stress[row]], "points") for name, row in points.items()]
    measured = Series("measured", *keep_peaks(np.arange(len(stress)) + 1, stress))
    findings.plot(Plot("Stress in every row", "Data row", "Stress (MPa)", [measured, *marks]))


def curve_plot(percent: Array, stress: Array, *marks: Series, title: str = "Stress and strain") -> Plot:
    return Plot(title, "Strain (%)", "Stress (MPa)", [Series("measured", *keep_peaks(percent, stress)), *marks])
