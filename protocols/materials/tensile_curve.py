"""`analyze tension`: finding the curve in a run or in another machine's file."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import Field

from bench import Array, Column, Findings, InputError, Millimetres, Recording, analyzer, convert, only_recording
from protocols.columns import converts, named, only, without
from protocols.materials.tensile_results import ModulusSettings, evaluate, evaluate_run
from protocols.quantities import SquareMillimetres

_SET_POINT = r"soll|set.?point|command|demand|target|true|wahre|transvers|quer"
_GAUGE = r"extens|gauge|gage|standardweg|tensile|verlänger|удлинен|датчик"


class CurveSettings(ModulusSettings):
    load: str | None = None
    """The column of stress or force, if its unit does not tell."""
    stretch: str | None = None
    """The column of strain or extension, likewise."""
    area: SquareMillimetres | None = Field(None, gt=0)
    """The cross-section, for a column of force..."""
    diameter: Millimetres | None = Field(None, gt=0)
    """...or the diameter of a round one. Not needed if the title rows give that, or width and thickness."""
    gauge_length: Millimetres | None = Field(None, gt=0)
    """For a column of extension."""


@analyzer(CurveSettings)
def tension(recordings: Sequence[Recording], settings: CurveSettings, findings: Findings) -> None:
    """Modulus, Rp0.2, Rm and elongation of a tension test.

    The modulus is the steepest least-squares slope over a quarter of Rm. Rp0.2 is where the curve crosses that
    line moved by 0.2 % of strain. Elongation is the permanent strain at fracture, and total elongation includes
    the elastic part. Stresses and strains are engineering ones.
    """
    recording = only_recording(recordings)
    if Path(recording.source).is_dir():
        problem = evaluate_run(recording, settings, findings)
    else:
        problem = evaluate(*_curve_of_file(recording, settings, findings), settings, findings)
    if problem:
        raise InputError(f"{recording.source}: {problem}; check the columns and their signs")


def _curve_of_file(
    recording: Recording, settings: CurveSettings, findings: Findings
) -> tuple[Array, Array, float | None]:
    signals = without(recording.signals, *named(recording.signals, _SET_POINT))
    stresses, forces, lengths = ([each for each in signals if converts(each.unit, unit)] for unit in ("MPa", "N", "mm"))
    ratios = [each for each in signals if each.unit and converts(each.unit, "%")]
    strains = named([each for each in signals if not each.unit or converts(each.unit, "%")], "strain|dehnung|деформ|ε")
    area = settings.area or (settings.diameter and math.pi * settings.diameter**2 / 4)
    load = only(recording, "load", settings.load, *([forces, stresses] if area else [stresses, forces]))
    by_strain, by_length = [strains, ratios], [named(lengths, _GAUGE), lengths]
    tiers = by_length + by_strain if settings.gauge_length else by_strain + by_length
    stretch = only(recording, "stretch", settings.stretch, *tiers)
    if load is None or not (converts(load.unit, "MPa") or converts(load.unit, "N")):
        raise InputError(f"{recording.source}: needs a column of stress or force with its unit, as in force (kN)")
    if stretch is None or not (converts(stretch.unit, "mm") or converts(stretch.unit, "%")):
        raise InputError(f"{recording.source}: needs a column of strain or extension with its unit, as in strain (%)")
    if len(load.values) != len(stretch.values):
        raise InputError(f"{recording.source}: {load.name} and {stretch.name} differ in length; export them together")
    both = np.isfinite(load.values) & np.isfinite(stretch.values)
    if load.times is not None and len(restarts := np.flatnonzero(np.diff(load.times) < 0)):
        strain = stretch.values[both]
        if stretch.values[restarts[0] + 1] < stretch.values[restarts[0]] - np.ptp(strain) / 4:
            raise InputError(
                f"{recording.source}: time and {stretch.name} start again in data row {restarts[0] + 2}, "
                "as for another specimen; give each specimen a file of its own"
            )
    findings.remark(f'The curve is "{load.name}" against "{stretch.name}".')
    if converts(load.unit, "MPa"):
        stress = convert(load.values[both], load.unit, "MPa")
        if len(forces) == 1 and both.any() and stress.max() > 0:
            area = float(convert(np.nanmax(forces[0].values), forces[0].unit, "N") / stress.max())
    else:
        area = area or _stated_area(recording, findings)
        stress = convert(load.values[both], load.unit, "N") / area
    return _strain(recording, stretch, settings, findings)[both], stress, area


def _strain(recording: Recording, column: Column, settings: CurveSettings, findings: Findings) -> Array:
    if not converts(column.unit, "mm"):
        if not column.unit and np.nanmax(column.values, initial=0) > 1:
            raise InputError(f"{recording.source}: {column.name} has no unit; write (%) or (mm/mm) in its heading")
        return np.asarray(convert(column.values, column.unit, "%") / 100)
    length = settings.gauge_length or _stated(recording, r"gau?ge length|messlänge|расч[её]тная длина|^l0$", "mm")
    if not length:
        raise InputError(f'{recording.source}: {column.name} is a length; add --set "gauge_length=50 mm" or the like')
    if not named([column], _GAUGE):
        findings.remark(f"If {column.name} is the crosshead's, it includes the frame, and the modulus is too low.")
    extension = convert(column.values, column.unit, "mm")
    return np.asarray((extension - extension[np.isfinite(extension).argmax()]) / length)


def _stated_area(recording: Recording, findings: Findings) -> float:
    width, thickness, diameter = (
        _stated(recording, pattern, "mm")
        for pattern in ("width|breite|ширин", "thickness|dicke|толщин", "diameter|durchmesser|диаметр")
    )
    area = _stated(recording, "area|cross.?section|querschnitt|площадь", "mm^2")
    area = area or (width and thickness and width * thickness) or (diameter and math.pi * diameter**2 / 4)
    if not area:
        raise InputError(f'{recording.source}: has force but no stress; add --set "area=20 mm^2" or "diameter=5 mm"')
    findings.remark(f"The cross-section of {area:.5g} mm² is from the title rows.")
    return area


def _stated(recording: Recording, pattern: str, unit: str) -> float | None:
    """A dimension from the title rows, if they give exactly one."""
    found = set()
    for key, text in recording.metadata.items():
        if re.search(pattern, key, re.I) and (parts := re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(\D.*)?", text)):
            its_unit = parts[2] or "".join(re.findall(r"[\[(](.*)[\])]", key))
            if converts(its_unit, unit):
                found.add(float(convert(float(parts[1].replace(",", ".")), its_unit, unit)))
    return found.pop() if len(found) == 1 else None
