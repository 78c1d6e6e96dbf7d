"""A table of adhesion tests, for `hilbench analyze`."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from bench import Array, Findings, InputError, Plot, Recording, Series, Settings, Unit, analyzer, only_recording
from bench.analysis import friction
from protocols.columns import choose, named, values_in, whole_rows

TEMPERATURE = r"temp|^t$"
BY_TEMPERATURE = {"temperature": "degC", "friction": "", "shear_strength": "MPa", "piezo_coefficient": ""}


class AdhesionSettings(Settings):
    pressure: str | None = None
    """The column of the contact pressure p. Not needed if its name tells."""
    shear: str | None = None
    """The column of the bond's shear strength τ. Not needed if its name tells."""
    temperature: str | None = None
    """The column of the temperature, if there is one. Not needed if its name tells."""
    same_within: Annotated[float, Unit("K", difference=True)] = Field(3.0, ge=0, le=100)
    """Temperatures this close count as one."""


@analyzer(AdhesionSettings)
def adhesion(recordings: Sequence[Recording], settings: AdhesionSettings, findings: Findings) -> None:
    """Molecular friction and the shear strength of the adhesive bond, from a table of pressures and shear stresses.

    At each temperature the molecular friction is the mean of τ/p, and τ = τ₀ + βp is fitted by least squares.
    The results are those of the lowest temperature, and the table has them all.
    """
    recording = only_recording(recordings)
    pressure = choose(recording, settings.pressure, "pressure", r"press|^p( ?[rn])?$|давлен")
    shear = choose(recording, settings.shear, "shear", r"shear|tau|τ|срез|сдвиг")
    columns = [values_in(pressure, "MPa", findings), values_in(shear, "MPa", findings)]
    heated = bool(settings.temperature or named(recording.columns, TEMPERATURE))
    if heated:
        temperature = choose(recording, settings.temperature, "temperature", TEMPERATURE)
        columns.append(values_in(temperature, "C" if temperature.unit == "C" else "degC", findings))
    p, tau, *rest = whole_rows(recording.source, findings, *columns)
    degrees = rest[0] if heated else np.zeros(len(p))

    series = []
    curve: dict[float, float] = {}
    for group in _groups(degrees, settings.same_within if heated else 0.0, recording.source):
        try:
            fit = friction.adhesion(p[group], tau[group])
        except ValueError as error:
            raise InputError(f"{recording.source}: {error}; check {pressure.name}") from None
        at = float(degrees[group].mean())
        if not curve:
            findings.result("molecular_friction", fit.friction)
            findings.result("shear_strength", fit.shear_strength, "MPa")
            findings.result("piezo_coefficient", fit.piezo_coefficient)
        if heated:
            bond = {"shear_strength": fit.shear_strength, "piezo_coefficient": fit.piezo_coefficient}
            findings.row("temperatures", BY_TEMPERATURE, temperature=at, friction=fit.friction, **bond)
        curve[at] = fit.friction
        series.append(Series(f"{at:.0f} °C" if heated else "measured", p[group], tau[group], "points"))
        if fit.shear_strength is None or fit.piezo_coefficient is None:
            findings.remark("Where only one pressure was tried, τ₀ and β cannot be told apart.")
        else:
            ends = np.array([0, p[group].max()])
            series.append(Series("", ends, fit.shear_strength + fit.piezo_coefficient * ends, "limit"))
    findings.plot(Plot("Shear strength", "Pressure (MPa)", "Shear strength (MPa)", series))
    if len(curve) > 1:
        points = Series("measured", list(curve), list(curve.values()), "points")
        findings.plot(Plot("Molecular friction", "Temperature (°C)", "τ/p", [points]))


def _groups(degrees: Array, within: float, source: str) -> list[NDArray[np.bool_]]:
    """The rows of each temperature, from the lowest up."""
    groups, left = [], np.ones(len(degrees), bool)
    while left.any():
        groups.append(left & (degrees <= degrees[left].min() + within))
        left &= ~groups[-1]
        if len(groups) > 200:
            raise InputError(f"{source}: has more than 200 temperatures; raise same_within")
    return groups
