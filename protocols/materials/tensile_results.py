"""The results of a tension test and their remarks, from the curve of a run or of a file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from bench import Array, Findings, InputError, Percent, Plot, Recording, Series, Settings, StoredRun, convert
from bench.analysis import keep_peaks
from bench.analysis.glitches import noise_of, wild_samples
from bench.analysis.tensile import PROOF_STRAIN, Tensile, tensile, without_slips
from protocols.materials.load_frame import frame_remark

RESULTS = {
    "modulus": "MPa", "rp02": "MPa", "rm": "MPa", "peak_force": "N",
    "strain_at_rm": "%", "elongation": "%", "total_elongation": "%",
}  # fmt: skip
DOUBTFUL = 0.04
"""A modulus that may be out by more than this share gets a remark."""
MOST_OF_THE_FRAME = 0.97
"""With a greater share of the elastic travel in the frame, the specimen's cannot be told from it."""


class ModulusSettings(Settings):
    modulus_between: list[Percent] = Field([], max_length=2)
    """Two strains between which the modulus is fitted, in place of the steepest stretch of the curve."""

    @model_validator(mode="after")
    def _in_order(self) -> "ModulusSettings":
        if self.modulus_between and not self.modulus_between[0] < self.modulus_between[-1]:
            raise ValueError('modulus_between needs two rising strains, such as ["0.05 %", "0.25 %"]')
        return self


@dataclass(frozen=True)
class Crosshead:
    """A strain that is the crosshead's travel."""

    frame: float | None
    """Its stiffness in N/mm, if that is known."""
    gauge_length: float


def evaluate_run(recording: Recording, settings: ModulusSettings, findings: Findings) -> str | None:
    """From the stored samples, so that a resumed test has its whole curve."""
    run = StoredRun(Path(recording.source))
    states = (event["state"] for event in run.events() if event["kind"] == "checkpoint")
    saved: dict[str, Any] = next((state for state in states if "area" in state and "start" in state), {})
    sensors = saved.get("sensors", {"force": "force", "extension": "extension"})
    names = sensors["force"], sensors.get("extension") or sensors["position"]
    force, stretch = (recording.column(name) for name in names) if saved else (None, None)
    if not (force and stretch) or force.times is None or stretch.times is None:
        raise InputError(f"{run.path}: holds no tension test; export its samples, and analyze that file")

    sign, millimetres = saved.get("sign", 1), np.array(convert(stretch.values, stretch.unit, "mm"))
    crosshead = None if "extension" in sensors else Crosshead(saved["frame"], saved["gauge_length"])
    for at in np.searchsorted(stretch.times, [each["to"] for each in run.manifest["breaks"]]):
        if crosshead and 0 < at < len(millimetres) and stretch.values[at] == 0:  # the board counts from zero again
            unseen = _unseen_travel(np.interp(stretch.times, force.times, force.values), millimetres, int(at))
            millimetres[at:] += millimetres[at - 1] + unseen
            findings.remark(
                "The board lost its position at the break, so the travel was pieced together there. A modulus or "
                "Rp0.2 from that stretch of the curve, and the elongation, are less certain."
            )
    pulled = force.times >= saved["start"]
    newtons = sign * (convert(force.values[pulled], force.unit, "N") - saved.get("zeros", {}).get(names[0], 0.0))
    travel = sign * np.interp(force.times[pulled], stretch.times, millimetres)
    both = np.isfinite(newtons) & np.isfinite(travel)
    origin = saved.get("origin", np.median(travel[both][:9]) if both.any() else 0.0)
    strain, stress = (travel[both] - origin) / saved["gauge_length"], newtons[both] / saved["area"]
    return evaluate(strain, stress, saved["area"], settings, findings, crosshead)


def _unseen_travel(force: Array, travel: Array, at: int) -> float:
    """A killed run's crosshead goes on for a moment with nobody recording. A rise of the force tells how far."""
    last = slice(max(at - 40, 0), at)
    gained, rise = float(np.median(force[at : at + 5]) - force[at - 1]), float(force[at - 1] - force[last][0])
    if gained * rise <= 0 or abs(rise) < 20 * noise_of(force[last]):
        return 0.0
    return gained * float(np.polyfit(force[last], travel[last], 1)[0])


def evaluate(
    strain: Array,
    stress: Array,
    area: float | None,
    settings: ModulusSettings,
    findings: Findings,
    crosshead: Crosshead | None = None,
) -> str | None:
    """Strain is a plain ratio, and stress in MPa. Returns why there are no results, if there are none."""
    strain, stress = _mended(strain, stress, findings)
    try:
        found = tensile(strain, stress)
        own_strain = True
        if crosshead and area:
            strain, own_strain = _without_frame(strain, stress, area, found.modulus, crosshead, findings)
            found = tensile(strain, stress)
        slack = found.slack if crosshead or found.slack > PROOF_STRAIN else 0.0
        strain = strain - slack
        between = [percent / 100 for percent in settings.modulus_between] if own_strain else []
        found = tensile(strain, stress, (between[0], between[1]) if between else None)
    except ValueError as error:
        return str(error)
    strain = 100 * strain
    figures = {"modulus": found.modulus, "rp02": found.rp02, "rm": found.rm, "peak_force": area and found.rm * area}
    figures |= {"strain_at_rm": strain[stress.argmax()], "total_elongation": strain[found.last]}
    figures["elongation"] = found.elongation and 100 * found.elongation
    if not own_strain:
        figures |= dict.fromkeys(("modulus", "strain_at_rm", "total_elongation"))
    for name, unit in RESULTS.items():
        findings.result(name, figures[name], unit)
    if slack > PROOF_STRAIN:
        findings.remark(f"The curve begins with {100 * slack:.2g} % of slack, which was taken off the strains.")
    _remark_on(found, stress[: found.last + 1], findings)
    _plot(found, strain[: found.last + 1], stress[: found.last + 1], findings)
    return None


def _mended(strain: Array, stress: Array, findings: Findings) -> tuple[Array, Array]:
    """Without wild samples and slips."""
    if len(stress) < 10:
        return strain, stress
    wild = wild_samples(stress, 0.005 * np.quantile(np.abs(stress), 0.98)) | wild_samples(strain, PROOF_STRAIN / 4)
    if wild.any():
        findings.remark(
            f"Wild readings were left out of the curve: {wild.sum()}, the first of {stress[wild][0]:.4g} MPa."
        )
    strain, stress, slips = without_slips(strain[~wild], stress[~wild])
    for slip in slips[:3]:
        if slip.mended:
            outcome = "That was taken out, so the elastic line and Rp0.2 rest on a curve that was pieced together."
        else:
            outcome = "That is still in the strains from there on."
        findings.remark(
            f"At {slip.stress:.3g} MPa the force dropped and came back, as when a grip slips, at a cost of "
            f"{100 * slip.lost:.2g} % of strain. {outcome}"
        )
    return strain, stress


def _without_frame(
    strain: Array, stress: Array, area: float, apparent: float | None, crosshead: Crosshead, findings: Findings
) -> tuple[Array, bool]:
    """The strain, and whether it is now the specimen's own."""
    frame, length = crosshead.frame, crosshead.gauge_length
    together = apparent and apparent * area / length
    if frame and (not together or together < MOST_OF_THE_FRAME * frame):
        findings.remark(
            f"There is no extensometer: strain is the crosshead's travel less the frame's, at {frame:g} N/mm."
        )
        if remark := frame_remark(frame, together and 1 / (1 / together - 1 / frame), "the modulus"):
            findings.remark(remark)
        return strain - stress * area / frame / length, True
    why = f"the frame's stiffness of {frame:g} N/mm leaves next to nothing of it" if frame else "it includes the frame"
    seen = f" Frame and specimen together have {together:.4g} N/mm." if together else ""
    findings.remark(
        f"There is no modulus and no total strain: only the crosshead's travel was measured, and {why}.{seen} "
        "Use an extensometer, or measure the frame and give its stiffness under [axes] in the bench file."
    )
    return strain, False


def _remark_on(found: Tensile, stress: Array, findings: Findings) -> None:
    if found.modulus is None:
        findings.remark("The elastic part has too few points for a modulus, and so for Rp0.2 and elongation.")
    elif found.rp02 is None:
        findings.remark("The curve ends before 0.2 % of permanent strain, so there is no Rp0.2.")
    if found.modulus_doubt > DOUBTFUL:
        findings.remark(
            f"The elastic line is uncertain by about {found.modulus_doubt:.0%}: its stretch of the curve is bent, "
            "noisy or has few points. The modulus and Rp0.2 rest on it."
        )
    width = min(len(stress) // 30, 50)
    if width >= 5 and (lift := found.rm / np.convolve(stress, np.ones(width) / width, "valid").max() - 1) > 0.006:
        findings.remark(
            f"Rm is the highest sample, and noise or a sharp peak lifts it {lift:.1%} above its neighbours."
        )
    if not found.broke:
        findings.remark(
            "The curve shows no fall at its end. Unless it ends at the fracture, elongations are lower bounds."
        )


def _plot(found: Tensile, percent: Array, stress: Array, findings: Findings) -> None:
    findings.plot(curve_plot(percent, stress, Series("Rm", [percent[stress.argmax()]], [found.rm], "points")))
    if found.modulus and found.rp02:
        origin = 100 * (PROOF_STRAIN + found.slack)
        proof = origin + 100 * found.rp02 / found.modulus
        furthest = np.maximum.accumulate(percent)
        start, end = np.searchsorted(furthest, [-proof / 2, 2 * proof]) + np.array([0, 1])
        marks = [Series("0.2 % line", [origin, proof], [0, found.rp02], "reference")]
        marks += [Series("Rp0.2", [proof], [found.rp02], "points")]
        findings.plot(curve_plot(percent[start:end], stress[start:end], *marks, title="Start of the curve"))


def curve_plot(percent: Array, stress: Array, *marks: Series, title: str = "Stress and strain") -> Plot:
    return Plot(title, "Strain (%)", "Stress (MPa)", [Series("measured", *keep_peaks(percent, stress)), *marks])
