"""The roughness of a surface profile, for `hilbench analyze`."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from pydantic import Field

from bench import Array, Findings, InputError, Plot, Recording, Series, Settings, analyzer, find_column, only_recording
from bench.analysis import keep_peaks
from bench.analysis.roughness import bearing_curve, even_positions, levelled, roughness, waviness
from protocols.columns import choose, values_in, whole_rows, without
from protocols.quantities import Micrometres

FEWEST_HEIGHTS = 20


class ProfileSettings(Settings):
    position: str | None = None
    """The column of the position along the trace. The default is the first."""
    channel: str | None = None
    """The column of the heights. Not needed if there is only one other."""
    start: Micrometres | None = Field(None, alias="from")
    """Evaluate from this position..."""
    to: Micrometres | None = None
    """...to this one."""
    cutoff: Micrometres | None = Field(None, gt=0)
    """Take out the waviness above this wavelength, such as "0.8 mm", with a Gaussian filter."""


@analyzer(ProfileSettings)
def profile(recordings: Sequence[Recording], settings: ProfileSettings, findings: Findings) -> None:
    """Roughness and bearing curve of a surface profile.

    The chosen window is levelled by its least-squares line and, if a cutoff is given, freed of waviness by a
    Gaussian filter. All figures are taken over the whole window. The core (Rk) is the least-squares line through
    the flattest 40 % of the bearing curve. Positions that were printed rounded are put back on their even grid.
    """
    recording = only_recording(recordings)
    x, z = _trace(recording, settings, findings)
    low, high = -np.inf if settings.start is None else settings.start, np.inf if settings.to is None else settings.to
    slack = 1e-9 * np.ptp(x)  # for the rounding of a unit conversion
    inside = (x >= low - slack) & (x <= high + slack)
    if len(np.unique(x[inside])) < FEWEST_HEIGHTS:
        raise InputError(
            f"{recording.source}: roughness needs {FEWEST_HEIGHTS} positions or more, and there are "
            f"{len(np.unique(x[inside]))}; the trace runs from {x[0]:g} to {x[-1]:g} um, so set from and to within that"
        )
    x, z = x[inside], z[inside]
    grid = even_positions(x)
    if grid is None:
        findings.remark("The positions are unevenly spaced, and each point counts alike.")
    x = x if grid is None else grid
    z = levelled(x, z)
    series = [Series("levelled", *keep_peaks(x, z))]
    if cutoff := settings.cutoff:
        step = np.ptp(x) / (len(x) - 1)
        if not 5 * step <= cutoff <= np.ptp(x):
            raise InputError(
                f"cutoff is {cutoff:g} um, but this window needs one from {5 * step:.3g} to {np.ptp(x):.4g} um"
            )
        even = np.linspace(x[0], x[-1], len(x))
        waves = np.interp(x, even, waviness(np.interp(even, x, z), step, cutoff))
        series.append(Series("waviness", *keep_peaks(x, waves), "reference"))
        z = z - waves

    found = roughness(z)
    for name, value in asdict(found).items():
        findings.result(name, value, {"rsk": "", "mr1": "%", "mr2": "%"}.get(name, "um"))
    findings.remark(
        f"{len(x)} points from {x[0]:z.1f} to {x[-1]:.1f} µm, {'filtered' if cutoff else 'with no filter'}."
    )
    findings.plot(Plot("Profile", "Position (µm)", "Height (µm)", series))
    ratio, heights = bearing_curve(z - z.mean())
    core = Series("core", [found.mr1, found.mr2], np.interp([found.mr1, found.mr2], 100 * ratio, heights), "points")
    curve = Series("bearing curve", *keep_peaks(100 * ratio, heights))
    findings.plot(Plot("Bearing curve", "Material ratio (%)", "Height (µm)", [curve, core]))


def _trace(recording: Recording, settings: ProfileSettings, findings: Findings) -> Array:
    """Positions and heights in µm, in the order of the positions."""
    numbers = [column for column in recording.columns if column.text is None]
    if len(numbers) < 2:
        raise InputError(f"{recording.source}: a profile needs a column of positions and one of heights")
    position = find_column([recording], settings.position, "position") if settings.position else numbers[0]
    others = without(numbers, position)
    if settings.channel is None and len(others) == 1:
        height = others[0]
    else:
        height = choose(recording, settings.channel, "channel", r"height|^z$")
    if height is position:
        raise InputError(f"{recording.source}: {height.name} cannot be both; add --set position=NAME")
    trace = whole_rows(recording.source, findings, *(values_in(each, "um", findings) for each in (position, height)))
    steps = np.diff(trace[0])
    if (steps < 0).any() and (steps > 0).any():
        raise InputError(
            f"{recording.source}: {position.name} goes up and down; add --set position=NAME, or cut the file"
        )
    return trace[:, ::-1] if (steps < 0).any() else trace
