"""The results of a tension test and their remarks, from the curve of a run or of a file."""

import math
from typing import Any

import numpy as np
from pydantic import Field

from bench import Array, Findings, InputError, Millimetres, Recording, StoredRun
from bench.analysis.tensile import TensileCurve, tensile
from protocols.materials import curve_findings
from protocols.materials.curve_findings import LINE_RESULTS
from protocols.materials.curve_of_run import from_run
from protocols.materials.measured import CurveSettings, Measured, round_area
from protocols.quantities import SquareMillimetres

RESULTS = LINE_RESULTS | {
    "reh": "MPa", "rel": "MPa", "yield_extension": "%", "rm": "MPa", "peak_force": "N",
    "strain_at_rm": "%", "elongation": "%", "total_elongation": "%", "reduction_of_area": "%",
}  # fmt: skip
PROPORTIONAL = 5.65
"""The gauge length of a usual specimen, over the root of its cross-section."""
LAST_ROW = {"fracture": "fracture", "unloading": "unloading", "open": "last sample"}


class TensionCurveSettings(CurveSettings):
    final_area: SquareMillimetres | None = Field(None, gt=0)
    """The smallest cross-section after fracture, for the reduction of area..."""
    final_diameter: Millimetres | None = Field(None, gt=0)
    """...or its diameter."""


def as_run(run: StoredRun) -> dict[str, Any]:
    saved, planned = run.saved, run.settings
    if "area" not in saved:
        raise InputError(f"{run.path}: ended before the specimen was fitted, so there is nothing to evaluate")
    return {
        "modulus_between": planned.get("modulus_between"),
        "area": saved["area"],
        "diameter": None if planned.get("area") else round(math.sqrt(4 * saved["area"] / math.pi), 6),
        "gauge_length": saved["gauge_length"],
        "frame_stiffness": saved.get("frame"),
        "final_area": saved.get("final_area"),
    }


def measured_in(run: StoredRun, recording: Recording, settings: CurveSettings, findings: Findings) -> Measured:
    """From the stored samples, so that a resumed test has its whole curve."""
    saved = {"sensors": {"force": "force", "extension": "extension"}} | run.saved
    saved.pop("origin", None)  # that is at contact, and the slack before it is part of the record
    return from_run(run, recording, saved, settings, findings)


def given_final_area(settings: TensionCurveSettings) -> float | None:
    if "final_area" not in settings.model_fields_set and settings.final_diameter:
        return round_area(settings.final_diameter)
    return settings.final_area


def evaluate(measured: Measured, settings: CurveSettings, final_area: float | None, findings: Findings) -> None:
    """`measured` has a stress. Raises ValueError if it is no rising curve."""
    area, scaled = measured.area, measured.strain is not None
    likely_length = PROPORTIONAL * math.sqrt(area or 80.0)
    found, own_strain = curve_findings.read_off(tensile, measured, likely_length, settings, findings)
    record = found.record
    percent = curve_findings.own_percent(found, findings if scaled else Findings())

    figures: dict[str, float | None] = dict.fromkeys(RESULTS)
    figures |= {"reh": found.reh, "rel": found.rel, "rm": found.rm}
    figures["peak_force"] = area and area * max(found.rm, found.reh or 0.0)
    figures["reduction_of_area"] = _reduction(area, final_area)
    if scaled:
        figures |= curve_findings.line_figures(found) | _strains(found, percent)
    if not own_strain:
        figures |= dict.fromkeys({*LINE_RESULTS, "strain_at_rm", "total_elongation"} - {"rp02"})
    for name, unit in RESULTS.items():
        findings.result(name, figures[name], unit)

    curve_findings.remark_on_the_record(found, findings)
    if scaled:
        curve_findings.remark_on_the_line(found, findings)
        curve_findings.plot_curve(found, percent, _points(found, percent), findings)
    else:
        findings.remark(
            'There is no gauge length, so no strains, modulus or Rp0.2; add --set "gauge_length=50 mm" or the like.'
        )
    _remark_on(found, percent if scaled else None, findings)
    if record.gauge_came_off or not scaled:
        marks = {"Rm": found.at_rm, LAST_ROW[record.ending]: found.last}
        curve_findings.plot_rows(record.stress, marks | ({"last strain": record.measured} if scaled else {}), findings)


def _reduction(area: float | None, final_area: float | None) -> float | None:
    if not final_area:
        return None
    if not area:
        raise InputError(
            '--set: the reduction of area needs the first cross-section too; add "area=20 mm^2" or the like'
        )
    if final_area > area:
        raise InputError(
            f"--set: the final cross-section of {final_area:.4g} mm² exceeds the first, {area:.4g} mm²; check both"
        )
    return 100 * (1 - final_area / area)


def _strains(found: TensileCurve, percent: Array) -> dict[str, float | None]:
    record = found.record
    figures: dict[str, float | None] = {"strain_at_rm": _at(found, percent, found.at_rm)}
    if found.plateau and found.plateau[2]:
        figures["yield_extension"] = 100 * (found.plateau[2] - found.plateau[0])
    if not record.gauge_came_off and record.ending != "unloading":
        figures["total_elongation"] = percent[record.measured]
        figures["elongation"] = found.elongation and 100 * found.elongation
    return figures


def _at(found: TensileCurve, percent: Array, row: int) -> float:
    """The strain in a row, and NaN once the gauge is off."""
    record = found.record
    beyond = np.nan if record.gauge_came_off else None
    return float(np.interp(row, record.rows, percent[record.rows], right=beyond))


def _points(found: TensileCurve, percent: Array) -> dict[str, tuple[float, float]]:
    record = found.record
    points = {}
    if found.plateau and found.rel:
        slack = 100 * record.strain[record.measured] - percent[record.measured]
        start, lowest, end = (math.nan if each is None else 100 * each - slack for each in found.plateau)
        points = {"ReH": (start, found.reh)} if found.reh else {}
        points |= {"ReL": (lowest, found.rel)} | ({"plateau's end": (end, found.rel)} if found.plateau[2] else {})
    points["Rm"] = _at(found, percent, found.at_rm), found.rm
    last = "last strain" if record.gauge_came_off else LAST_ROW[record.ending]
    return points | {last: (percent[record.measured], record.stress[record.measured])}


def _remark_on(found: TensileCurve, percent: Array | None, findings: Findings) -> None:
    record = found.record
    reached = "" if percent is None else f" at {percent[record.measured]:.3g} %"
    if found.rel and not found.reh:
        findings.remark("The yield plateau begins with no fall, so there is no ReH.")
    if found.plateau and not found.plateau[2]:
        findings.remark("The strain was not measured up to where hardening begins, so there is no yield extension.")
    if (lift := np.nanmax(record.stress) / max(found.rm, found.reh or 0.0) - 1) > 1e-9:
        findings.remark(f"Rm is from an averaged curve, since noise lifts the highest sample {lift:.1%} above it.")
    if found.line and found.elongation is None and not (found.rubbery or record.gauge_came_off):
        findings.remark("The elastic line is too uncertain to take the elastic part off, so there is no elongation.")
    if record.gauge_came_off:
        findings.remark(
            f"The strain stopped following the specimen{reached}, as when an extensometer is taken off. So there is no "
            "elongation, and no strain beyond that. Rm is from every row with a force."
        )
    if record.ending == "unloading":
        bound = " Rm is a lower bound." if record.stress[record.measured] > 0.99 * found.rm else ""
        findings.remark(f"The specimen did not break: it was unloaded{reached}, so there is no elongation.{bound}")
    elif record.ending == "open":
        rising = np.median(record.stress[np.isfinite(record.stress)][-3:]) > 0.99 * found.rm
        which = "Rm and the elongations are" if rising else "the elongations are"
        findings.remark(f"The curve shows no fall at its end. Unless it ends at the fracture, {which} lower bounds.")
