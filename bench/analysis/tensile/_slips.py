"""What the machine added to a curve: unloading loops, and slips of a grip or a gauge.

Each function returns the strain with NaN for the samples that are cut out, and with the gap closed.
"""

from dataclasses import dataclass

import numpy as np

from bench.analysis.arrays import Array
from bench.analysis.glitches import WILD, noise_of
from bench.analysis.tensile._elastic import PROOF_STRAIN, ElasticLine, elastic_line, proof_point
from bench.analysis.tensile._ending import highest_from, sensor_noise, strain_noise

DEEP = 0.08
"""Once the material flows, a dip must cost this share of the stress to be a slip. It makes smaller ones itself."""
MOST = 5
"""Slips of one kind. More than that are the material's own jerky flow."""


@dataclass(frozen=True)
class Slip:
    """The curve was interrupted at a stress, and went on from there having lost some strain."""

    stress: float
    lost: float
    mended: bool
    """It was taken out."""


def without_slips(strain: Array, stress: Array) -> tuple[Array, Array, list[Slip]]:
    """The curve with each slip and unloading loop cut out and the gap closed, and the slips that were found."""
    mended, slips = mend_slips(cut_loops(strain, stress)[0], stress)
    kept = np.isfinite(mended)
    return mended[kept], stress[kept], slips


def mend_slips(strain: Array, stress: Array) -> tuple[Array, list[Slip]]:
    strain, slips, line = strain.copy(), [], None
    for mend in (_mend_dips, _mend_steps, _mend_slide):
        kept = np.flatnonzero(np.isfinite(strain))
        noise = strain_noise(strain[kept], stress[kept])
        if len(kept) < 10 or not (line := line or elastic_line(strain[kept], stress[kept], noise)):
            break
        strain[kept], found = mend(strain[kept], stress[kept], line, noise)
        slips += found
        line = None if found else line
    return strain, slips


def cut_loops(strain: Array, stress: Array) -> tuple[Array, int]:
    """Without the samples in which the machine went back and came again. Also how often it did."""
    from scipy.ndimage import median_filter

    calm = median_filter(strain, 3, mode="nearest")
    behind = np.maximum.accumulate(calm) - calm
    least = WILD * strain_noise(strain, stress) + 1e-9
    edges = np.flatnonzero(np.diff(behind > 0, prepend=False, append=False))
    starts, ends = edges[::2], edges[1::2]
    far = np.maximum.reduceat(behind, starts) > least if len(starts) else np.zeros(0, dtype=bool)
    strain, count = strain.copy(), 0
    for start, end in zip(starts[far], ends[far], strict=True):
        before, lowest = stress[start - 1], stress[start:end].min()
        back, again = (
            np.diff(part) for part in np.split(stress[start - 1 : end + 1], [stress[start:end].argmin() + 2])
        )
        drop = before - lowest
        gradual = len(back) > 1 and -back.min() < 0.6 * drop  # a sudden one is a slip
        if gradual and drop > max(0.05 * before, 0.01 * stress.max()) and again.sum() > drop / 4:
            strain[start - 1 : end + 1], count = np.nan, count + 1
    return strain, count


@dataclass(frozen=True)
class _Dip:
    """Below the curve's envelope."""

    first: int
    """The last sample before it."""
    lowest: int
    end: int
    """The first sample after it."""


def _mend_dips(strain: Array, stress: Array, line: ElasticLine, noise: float) -> tuple[Array, list[Slip]]:
    """The force dropped and came back along an elastic line. Many such dips are a ripple, or jerky flow."""
    least = max(0.005 * min(stress.max(), 4 * line.high), 1.5 * WILD * noise_of(stress), WILD * sensor_noise(stress))
    while True:
        mended, slips, depths = _without_dips(strain, stress, line, noise, least)
        if len(depths) <= MOST:
            return mended, slips
        least = 1.5 * max(float(np.median(depths)), least)


def _without_dips(
    strain: Array, stress: Array, line: ElasticLine, noise: float, least: float
) -> tuple[Array, list[Slip], list[float]]:
    """Those deeper than `least`. Also the depth of each, counting those that cost no strain."""
    mended, start, depths = strain.copy(), 0, []
    slips: list[Slip] = []
    permanent = line.permanent(strain, stress)
    for _ in range(100):
        if not (dip := _next_dip(stress, start, least)):
            break
        first, end = dip.first, dip.end
        level, depth = stress[first], stress[first] - stress[dip.lowest]
        give, deep = depth / line.slope, depth > DEEP * level
        flowing = permanent[first] - sum(slip.lost for slip in slips if slip.stress > line.low) > PROOF_STRAIN
        back = _back_elastically(strain, stress, dip, 0.7 if flowing else 0.9, 3 * give + 4 * noise)
        brief = flowing and end - first < max(len(stress) // 100, 4)  # a flaw of the signal, which cost no strain
        if (back is None and not brief) or (flowing and not deep) or _is_damage(strain, stress, dip, line, least):
            start = first + int(np.argmax(stress[first : dip.lowest + 1] < level - least))
            least = max(least, DEEP * level) if flowing else least
            continue
        lost = 0.0
        if back is not None:
            flows_again = permanent[back : end + 1] > permanent[back] + 0.3 * give + 4 * noise
            end = back + int(np.argmax(flows_again)) if flows_again.any() else end
            if flowing:  # the last step may hold some flow already
                lost = float(permanent[end - 1 : end + 1].min() - permanent[first])
            else:
                lost = _mean_near(permanent, stress, end, +1) - _mean_near(permanent, stress, first, -1)
            stood = strain[end - 1] - strain[first] < 0.3 * give + 4 * noise  # in a pause, or under an extensometer
            lost = lost if lost > 0.3 * give and not stood else 0.0
        mended[first + 1 : end] = np.nan
        mended[end:] -= lost
        if lost or deep:
            slips.append(Slip(float(level), lost, mended=True))
        start = end
        depths.append(float(depth))
    return mended, slips, depths


def _is_damage(strain: Array, stress: Array, dip: _Dip, line: ElasticLine, least: float) -> bool:
    """After a ply has failed the curve goes on along a flatter line from the origin, and after a slip in parallel."""
    following = _next_dip(stress, dip.end, least)
    after = slice(dip.lowest, max(following.first if following else int(stress.argmax()), dip.end) + 1)
    secants = stress[after] / np.maximum(strain[after] - line.slack, 1e-9)
    lost = 1 - stress[dip.lowest] / stress[dip.first]
    regained = stress[after].max() / stress[dip.lowest] - 1 if stress[dip.lowest] > 0 else 0.0
    return bool(
        np.ptp(secants) < 0.25 * lost * regained / (1 + regained) * secants.mean() + 8 * noise_of(secants)
        and lost < 0.5
        and len(secants) > 20
    )


def _back_elastically(strain: Array, stress: Array, dip: _Dip, share: float, allowed: float) -> int | None:
    """The sample by which a share of the dip is regained. None if a part of it took more strain than is `allowed`."""
    level, lowest = stress[dip.first], dip.lowest
    depth = level - stress[lowest]
    regained = stress[lowest : dip.end + 1] >= stress[lowest] + share * depth
    if not regained.any():
        return None
    back = lowest + int(np.argmax(regained))
    fallen = dip.first + int(np.argmax(stress[dip.first : lowest + 1] <= level - 0.7 * depth))
    if stress[fallen : lowest + 1].max() < level / 2:  # the specimen may be slack, and that is taken up first
        fallen = back - int(np.argmax(stress[lowest : back + 1][::-1] <= stress[lowest] + 0.2 * depth))
    fell = dip.first + int(np.argmax(stress[dip.first : lowest + 1] <= level - 0.5 * depth))
    prompt = fell - dip.first <= max(back - lowest, 3) or strain[fell] - strain[dip.first] <= allowed
    return back if prompt and strain[back] - strain[min(fallen + 1, max(fallen, lowest))] <= allowed else None


def _mean_near(permanent: Array, stress: Array, row: int, direction: int) -> float:
    """From a row on, one way, while the stress stays close. One sample's noise would leave a step in the curve."""
    close = np.abs(stress[row::direction][:20] - stress[row]) < 0.08 * stress[row]
    count = len(close) if close.all() else max(int(close.argmin()), 1)
    return float(np.median(permanent[row::direction][:count]))


def _next_dip(stress: Array, start: int, least: float) -> _Dip | None:
    """From `start` on, and deeper than `least`."""
    rest = stress[start:]
    depth = np.minimum(np.maximum.accumulate(rest), highest_from(rest)) - rest
    if not len(deep := np.flatnonzero(depth > least)):
        return None
    level = np.flatnonzero(depth <= 0)
    after = int(np.searchsorted(level, deep[0]))
    first, end = int(level[after - 1]), int(level[after])
    lowest = first + int(rest[first:end].argmin())
    # With noise the envelope was last touched some time before the fall.
    first += int(np.flatnonzero(rest[first:lowest] >= rest[first] - least / 2)[-1])
    return _Dip(start + first, start + lowest, start + end)


def _mend_steps(strain: Array, stress: Array, line: ElasticLine, noise: float) -> tuple[Array, list[Slip]]:
    """The strain jumped from one sample to the next, and the force went on as if it had not."""
    from scipy.ndimage import uniform_filter1d

    steps, rises, slips = np.diff(strain), np.diff(stress), []
    force_noise = noise_of(stress)
    usual = uniform_filter1d(np.abs(steps), 21, mode="nearest") - np.abs(steps) / 21
    strain = strain.copy()
    for at in np.flatnonzero(np.abs(steps) > np.maximum(6 * usual + WILD * noise, 2e-5))[: 20 * MOST]:
        if not 10 <= at < len(steps) - 10 or stress[at] < min(line.low, 0.05 * stress.max()):
            continue
        sides = [slice(at - 10, at), slice(at + 1, at + 11)]
        paces, gains = ([float(each[side].mean()) for side in sides] for each in (steps, rises))
        as_usual = abs(rises[at]) <= 2 * max(np.abs(gains)) + 5 * force_noise
        # Where rows are missing the force jumps too, unless the curve is flat, and then nothing can be told.
        expected = min(abs(gain / pace) if pace > 0 else 0.0 for gain, pace in zip(gains, paces, strict=True))
        if as_usual and (steps[at] < 0 or expected * steps[at] > 3 * max(np.abs(gains)) + 2 * WILD * force_noise):
            slips.append((at, Slip(float(stress[at]), float(steps[at] - np.mean(paces)), mended=True)))
    if len(slips) > MOST:
        return strain, []
    for at, slip in slips:
        strain[at + 1 :] -= slip.lost
    return strain, [slip for _, slip in slips]


def _mend_slide(strain: Array, stress: Array, line: ElasticLine, noise: float) -> tuple[Array, list[Slip]]:
    """A grip slid under a steady force, above the fitted stretch, and then the curve was as steep as before."""
    crossing = proof_point(strain, stress, line)
    proof = stress.max() if crossing is None else stress[: crossing + 1].max()
    levels = np.arange(line.high, min(stress.max(), 4 * proof), 0.02 * proof)
    edges = np.searchsorted(np.maximum.accumulate(stress), levels)
    permanent = line.permanent(strain, stress)
    give = 0.1 * proof / line.slope
    for first, end in zip(edges, edges[5:], strict=False):
        if end - first < 4 or (lost := float(np.median(permanent[first:end]))) < max(give, 4 * noise):
            continue
        early, late = (np.mean(part) for part in np.array_split(permanent[first : end + 1], 2))
        if abs(late - early) < 0.1 * give and noise / np.sqrt(end - first) < 0.1 * give:
            began = edges[0] + int(np.argmax(permanent[edges[0] : first + 1] > max(0.1 * lost, 4 * noise)))
            ended = edges[0] + int(np.argmax(permanent[edges[0] : end] > 0.8 * lost))
            if stress[ended] - stress[began] > 0.1 * proof:
                break  # the curve has only drifted off its line
            mended = np.concatenate([strain[:began], np.full(first - began, np.nan), strain[first:] - lost])
            return mended, [Slip(float(stress[began]), lost, mended=True)]
    return strain, []
