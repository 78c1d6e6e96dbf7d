"""A four-ball load ladder, from a table or from a run, for `hilbench analyze`."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from bench import Array, Column, Findings, InputError, Newtons, Recording, StoredRun, analyzer, only_recording
from bench.analysis import GRAVITY
from bench.analysis.four_ball import SAME_LOAD, hertz_diameter
from protocols.columns import choose, named, values_in, whole_rows
from protocols.tribology import stored
from protocols.tribology.four_ball import ScarSettings, evaluate_ladder

SCAR = r"scar|diam|^(d\d?|wsd)$|пятн|диаметр"
WELD = r"weld|свар|schwei"


class LadderSettings(ScarSettings):
    load: str | None = None
    """The column of the loads. Not needed if its name tells."""
    scar: list[str] = []
    """The column of the scars, or several to be averaged. Not needed if their names tell."""
    weld_load: Newtons | None = Field(None, gt=0)
    """If the table has no row for it."""


def _as_run(run: StoredRun) -> dict[str, Any]:
    weld_load = next((row["load"] for row in _rows(run) if row["welded"]), None)
    return {"scar_allowance": run.settings["scar_allowance"], "weld_load": weld_load}


@analyzer(LadderSettings, again={"four-ball": _as_run})
def four_ball(recordings: Sequence[Recording], settings: LadderSettings, findings: Findings) -> None:
    """Critical load, weld load and load-wear index from a table of four-ball loads and scars, or a run.

    The weld load is the lowest marked "weld" in a column of words, or else the lowest that has no scar and lies
    above all that have one. Repeats are averaged.
    The critical load is the last before a scar exceeds the Hertz diameter Dh = 0.0873 P^(1/3) (mm, kgf) by more
    than the allowance. The load-wear index is the mean of P·Dh/scar over the ten ASTM loads below welding.
    """
    recording = only_recording(recordings)
    if run := StoredRun.behind(recording, "four-ball"):
        _of_a_run(run, settings, findings)
    elif other := StoredRun.behind(recording, *stored.PLANS):
        raise InputError(f"{other.path}: is a run of {other.manifest['protocol']}; give one of four-ball, or a table")
    else:
        _of_a_table(recording, settings, findings)


def _rows(run: StoredRun) -> list[dict[str, Any]]:
    return list(run.manifest["tables"].get("ladder", {}).get("rows", []))


def _of_a_run(run: StoredRun, settings: LadderSettings, findings: Findings) -> None:
    rows, wear_scar = _rows(run), run.saved.get("wear scar")
    if not rows and wear_scar is None:
        raise InputError(f"{run.path}: ended before a scar was measured; resume it")
    stored.repeat_remarks(run, findings)
    if rows:
        if settings.load not in (None, "load") or settings.scar not in ([], ["scar"]):
            raise InputError(f"--set: load and scar name columns, and {run.path} has one of each; leave them out")
        top = (settings.weld_load or np.inf) * (1 - SAME_LOAD)
        below = [row for row in rows if row["load"] < top and not row["welded"]]
        if not below and not rows[0]["welded"]:
            raise InputError(f"{run.path}: has no run below the weld load of {settings.weld_load:g} N; check the units")
        _say_what_is_left_out([row["load"] for row in rows if row["load"] >= top and not row["welded"]], findings)
        loads, scars = [row["load"] for row in below], [row["scar"] for row in below]
        evaluate_ladder(loads, scars, settings.weld_load, settings, findings)
    if wear_scar is not None:
        findings.result("wear_friction", run.results.get("wear_friction"))
        findings.result("wear_scar", wear_scar, "mm")


def _of_a_table(recording: Recording, settings: LadderSettings, findings: Findings) -> None:
    load = _loads(choose(recording, settings.load, "load", r"load|^p$|нагрузк|last|kraft"), findings)
    columns = [choose(recording, name, "scar", SCAR) for name in settings.scar] or named(recording.columns, SCAR)
    readings = [values_in(column, "mm", findings) for column in columns or [choose(recording, None, "scar", SCAR)]]
    if any(len(each) != len(load) for each in readings):
        raise InputError(f"{recording.source}: loads and scars differ in number; is it a table of a load ladder?")
    counts = np.isfinite(readings).sum(axis=0)
    scar = np.nansum(readings, axis=0) / np.where(counts, counts, np.nan)

    weld_load = settings.weld_load or _weld_load(recording, load, scar, findings)
    below = ~(load >= (weld_load or np.inf) * (1 - SAME_LOAD))
    if not below.any():
        raise InputError(f"{recording.source}: has no run below the weld load of {weld_load:g} N; check the units")
    the_weld = np.isclose(load, weld_load or 0, rtol=SAME_LOAD) & (settings.weld_load is None)
    _say_what_is_left_out(load[~below & ~the_weld & np.isfinite(scar)].tolist(), findings)
    load, scar = whole_rows(recording.source, findings, load[below], scar[below])
    if (odd := (scar < 0.5 * hertz_diameter(load)) | (scar > 12.7)).any():
        raise InputError(
            f"{recording.source}: a scar of {scar[odd][0]:g} mm cannot come from {load[odd][0]:.0f} N; "
            "check that row, and the units in the heading"
        )
    loads, which = np.unique(load, return_inverse=True)
    scars = np.bincount(which, scar) / np.bincount(which)
    evaluate_ladder(loads.tolist(), scars.tolist(), weld_load, settings, findings)


def _say_what_is_left_out(loads: list[float], findings: Findings) -> None:
    if loads:
        findings.remark(
            f"The scars at {', '.join(f'{each:.0f}' for each in sorted(set(loads)))} N were left out, as they are not "
            "below the weld load. Balls that weld leave no scar to measure, so check the weld load."
        )


def _loads(column: Column, findings: Findings) -> Array:
    if not column.unit:  # N and kgf are both in use, and no guess is safe
        raise InputError(f'{column.source}: {column.name} has no unit; add --unit "{column.name}=N", or kgf')
    weights = column.unit.lower() in ("kg", "кг")
    load = values_in(column, column.unit, findings) * GRAVITY if weights else values_in(column, "N", findings)
    if (load <= 0).any():
        raise InputError(f"{column.source}: {column.name} has a load that is not above zero; take that row out")
    return load


def _weld_load(recording: Recording, load: Array, scar: Array, findings: Findings) -> float | None:
    marked = [
        each
        for column in recording.columns
        for each, cell in zip(load, column.text or (), strict=False)
        if np.isfinite(each) and _says_welded(column.name, cell)
    ]
    if marked:
        return float(min(marked))
    unmeasured = load[np.isnan(scar) & (load > np.nanmax(load[np.isfinite(scar)], initial=0))]
    if len(unmeasured):
        findings.remark(f"The run at {unmeasured.min():.0f} N has no scar, and was taken as the weld.")
        return float(unmeasured.min())
    findings.remark('If the balls did weld, add a row with that load and the word "weld", or --set weld_load=VALUE.')
    return None


def _says_welded(heading: str, cell: str) -> bool:
    if re.search(WELD, heading, re.IGNORECASE) and cell.strip().lower() in ("yes", "y", "true", "x", "да", "ja"):
        return True
    return bool(re.search(WELD, cell, re.IGNORECASE)) and not re.search(r"\b(no|un|не|kein)", cell, re.IGNORECASE)
