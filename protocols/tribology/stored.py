"""What a tribometer's run keeps for another evaluation.

Its stored samples have no zero taken off, and go on while nothing slides. Its curves are what it evaluated itself:
zeroed, divided by the load, of the sliding alone, and joined across pauses and breaks.
"""

import re

import numpy as np

from bench import Array, Findings, InputError, StoredRun, convert
from protocols.tribology.abrasive_rolling import AbrasiveSettings
from protocols.tribology.four_ball import FourBallSettings
from protocols.tribology.journal_run_in import JournalSettings
from protocols.tribology.load_ladder import LoadLadderSettings
from protocols.tribology.machine import MachineSettings
from protocols.tribology.oil_off import OilOffSettings
from protocols.tribology.pendulum_loop import PendulumSettings
from protocols.tribology.pin_on_disc import PinOnDiscSettings
from protocols.tribology.scratch import ScratchSettings
from protocols.tribology.sliding import Slide

EVALUATED = r"steady friction|steady_within|wear-through|ambiguous|critical load|load-wear index|weld_load"
"""In the remarks of a run that a new evaluation replaces."""
PLANS: dict[str, type[MachineSettings]] = {
    "pin-on-disc": PinOnDiscSettings,
    "four-ball": FourBallSettings,
    "load-ladder": LoadLadderSettings,
    "oil-off": OilOffSettings,
    "journal-run-in": JournalSettings,
    "abrasive-rolling": AbrasiveSettings,
    "scratch": ScratchSettings,
    "pendulum-loop": PendulumSettings,
}


def plan_of(run: StoredRun) -> MachineSettings:
    try:
        return PLANS[run.manifest["protocol"]].model_validate(run.settings)
    except ValueError:
        raise InputError(f"{run.path}: the settings in its run.json are damaged; restore it from a copy") from None


def curves(run: StoredRun, title: str) -> dict[str, Array]:
    """The x and y of each series of a plot, by its label."""
    series = [each for plot in run.plots() if plot.title == title for each in plot.series]
    return {each.label: np.array([each.x, each.y], dtype=float) for each in series}


def slides(run: StoredRun) -> dict[str, Slide]:
    """Those that have a curve, by the names of their stages. A brief stage keeps none."""
    drawn, found = curves(run, "Friction"), {}
    for name, state in run.saved.items():
        if name in drawn and drawn[name].size:
            found[name] = Slide(**state, times=drawn[name][0].tolist(), curve=drawn[name][1].tolist())
    return found


def measured_load(run: StoredRun) -> bool:
    return "load" in run.channel_units() and not plan_of(run).dead_weights


def load_levels(run: StoredRun, asked: float) -> tuple[float, float]:
    """The zero of the load sensor, and the load above that, in N."""
    column = run.channel("load")
    shown = np.asarray(convert(column.values[np.isfinite(column.values)], column.unit, "N"))
    if not len(shown):
        raise InputError(f"{run.path}: holds no samples of the load; restore it from a copy")
    top = np.sort(shown)[-min(len(shown) // 10 + 1, 20)]  # no glitch, however long the contact stood open
    loaded, lifted = shown[shown > top - asked / 2], shown[shown < top - 0.9 * asked]
    zero = float(np.median(lifted)) if len(lifted) else 0.0
    return zero, float(np.median(loaded)) - zero


def repeat_remarks(run: StoredRun, findings: Findings) -> None:
    """What it said of its sensors still holds."""
    if run.status != "completed":
        findings.remark(f"The run is not complete ({run.status}), and was evaluated as far as it came.")
    for remark in run.manifest["remarks"]:
        if not re.search(EVALUATED, remark):
            findings.remark(remark)
