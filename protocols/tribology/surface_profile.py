"""The roughness of a surface profile, for `hilbench analyze`."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
from pydantic import Field

from bench import (
    Array,
    Column,
    Findings,
    InputError,
    Plot,
    Recording,
    Series,
    Settings,
    analyzer,
    counted,
    find_column,
    only_recording,
)
from bench.analysis import keep_peaks
from bench.analysis.roughness import bearing_curve, even_positions, roughness
from protocols.columns import choose, values_in, whole_rows, without
from protocols.quantities import Micrometres
from protocols.tribology.profile_filter import FEWEST_HEIGHTS, Trace, filtered, unfiltered

USUAL_LENGTHS = 5
SHORTFALL = 0.02
"""The share of one sampling length that may be lacking at the ends."""
MOST_MISSING = 0.2
"""A sampling length with holes over more than this share of it may have lost its peak."""
MOST_MARKS = 200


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
    """Take out the form, and the waviness above this wavelength, such as "0.8 mm". It is Rz's sampling length too."""


@analyzer(ProfileSettings)
def profile(recordings: Sequence[Recording], settings: ProfileSettings, findings: Findings) -> None:
    """Roughness and bearing curve of a surface profile.

    The chosen window is levelled by its least-squares line. If a cutoff is given, it is also freed of its form, a
    parabola or an arc, and of waviness by a Gaussian filter. The filter needs half a cutoff on either side of a point,
    so that much is left out at each end and beside a wide hole, unless the same surface goes on beyond the window.

    Rz is the mean peak-to-valley height of the sampling lengths, which are one cutoff long, or with no filter a fifth
    of the window. The other figures are taken over all that is evaluated. The core (Rk) is the least-squares line
    through the flattest 40 % of the bearing curve. Positions that were printed rounded are put back on their even grid.
    """
    recording = only_recording(recordings)
    position, (x, z) = _trace(recording, settings, findings)
    cutoff = settings.cutoff
    try:
        window = _window(recording.source, x, settings)
        trace = filtered(x, z, window, cutoff, findings) if cutoff else unfiltered(x[window], z[window], findings)
    except InputError as error:
        if position.unit:
            raise
        raise InputError(f'{error}. If {position.name} is not in um, add --unit "{position.name}=UNIT"') from None
    if even_positions(x[window]) is None:
        findings.remark("The positions are unevenly spaced, and each point counts alike.")

    x, z = trace.x[trace.evaluated], trace.rough[trace.evaluated]
    findings.remark(
        f"{len(x)} points from {x[0]:z.1f} to {x[-1]:.1f} µm, {'filtered' if cutoff else 'with no filter'}."
    )
    found, lengths = roughness(z), _sampling_lengths(x, cutoff)
    figures = {"ra": found.ra, "rq": found.rq, "rz": _rz(x, z, lengths, findings)} | asdict(found)
    for name, value in figures.items():
        findings.result(name, value, {"rsk": "", "mr1": "%", "mr2": "%"}.get(name, "um"))
    _plot_trace(trace, lengths, findings)
    ratio, heights = bearing_curve(z - z.mean())
    core = Series("core", [found.mr1, found.mr2], np.interp([found.mr1, found.mr2], 100 * ratio, heights), "points")
    curve = Series("bearing curve", *keep_peaks(100 * ratio, heights))
    findings.plot(Plot("Bearing curve", "Material ratio (%)", "Height (µm)", [curve, core]))


def _window(source: str, x: Array, settings: ProfileSettings) -> slice:
    low, high = -np.inf if settings.start is None else settings.start, np.inf if settings.to is None else settings.to
    slack = 1e-9 * np.ptp(x)  # for the rounding of a unit conversion
    window = slice(int(x.searchsorted(low - slack)), int(x.searchsorted(high + slack, "right")))
    if (count := len(np.unique(x[window]))) < FEWEST_HEIGHTS:
        raise InputError(
            f"{source}: roughness needs {FEWEST_HEIGHTS} positions or more, and there are {count}; "
            f"the trace runs from {x[0]:g} to {x[-1]:g} um, so set from and to within that"
        )
    return window


def _sampling_lengths(x: Array, cutoff: float | None) -> Array:
    """Their edges. What is left over is shared between the two ends."""
    span = np.ptp(x) * len(x) / (len(x) - 1)  # each point stands for one step
    length = cutoff or span / USUAL_LENGTHS
    count = int(span / length + SHORTFALL)
    return np.asarray((x[0] + x[-1]) / 2 + length * (np.arange(count + 1) - count / 2))


def _rz(x: Array, z: Array, edges: Array, findings: Findings) -> float | None:
    cuts = x.searchsorted(edges)
    parts = [slice(*ends) for ends in itertools.pairwise(cuts)]
    step = float(np.median(np.diff(np.unique(x))))

    def is_whole(part: slice, start: float, end: float) -> bool:
        gaps = np.diff([start, *x[part], end])
        return len(gaps) > 2 and gaps[gaps > 2.5 * step].sum() <= MOST_MISSING * (end - start)

    whole = [part for part, ends in zip(parts, itertools.pairwise(edges), strict=True) if is_whole(part, *ends)]
    if not whole:
        findings.remark(
            "There is not one whole sampling length, so Rz is not given and the other figures are not firm: "
            "measure a longer trace with no holes, or use a shorter cutoff."
        )
        return None
    text = f"Rz is the mean of {counted(len(whole), 'sampling length')} of {edges[1] - edges[0]:.4g} µm"
    text += f", with {len(parts) - len(whole)} left out for missing points" if len(whole) < len(parts) else ""
    findings.remark(text + (f"; {USUAL_LENGTHS} are usual." if len(whole) < USUAL_LENGTHS else "."))
    return float(np.mean([np.ptp(z[part]) for part in whole]))


def _plot_trace(trace: Trace, lengths: Array, findings: Findings) -> None:
    series = [Series("levelled", *keep_peaks(trace.x, trace.levelled))]
    if trace.evaluated.all():
        findings.plot(Plot("Profile", "Position (µm)", "Height (µm)", series))
        return
    series.append(Series("waviness", *keep_peaks(trace.x, trace.levelled - trace.rough), "reference"))
    findings.plot(Plot("Profile", "Position (µm)", "Height (µm)", series))
    series = [
        Series("evaluated", *keep_peaks(trace.x, np.where(trace.evaluated, trace.rough, np.nan))),
        Series("left out", *keep_peaks(trace.x, np.where(trace.evaluated, np.nan, trace.rough)), "limit"),
    ]
    if 1 < len(lengths) <= MOST_MARKS:
        series.append(Series("ends of the sampling lengths", lengths, np.zeros(len(lengths)), "points"))
    findings.plot(Plot("Roughness", "Position (µm)", "Height (µm)", series))


def _trace(recording: Recording, settings: ProfileSettings, findings: Findings) -> tuple[Column, Array]:
    """The column of the positions, and positions and heights in µm in their order."""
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
    return position, trace[:, ::-1] if (steps < 0).any() else trace
