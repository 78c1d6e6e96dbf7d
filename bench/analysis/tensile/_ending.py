"""Where a test ends and how, and how far its strain was measured."""

from typing import Literal

import numpy as np

from bench.analysis.arrays import Array
from bench.analysis.glitches import WILD, noise_of

Ending = Literal["fracture", "unloading", "open"]

BROKEN = 0.1
"""A fall by this share of the peak from one sample to the next, or to under this share, may be the fracture."""
BEARING = 0.25
"""Above this share of the peak, a specimen whose stress has fallen is still carrying load."""
MOST_JUMPS = 100
STALLED = 5
"""A gauge has stopped if its last bit of strain took so many times the rows that the bit before did."""


def highest_from(stress: Array) -> Array:
    """For each sample, the highest of it and all later ones."""
    return np.maximum.accumulate(stress[::-1])[::-1]


def find_ending(strain: Array, stress: Array) -> tuple[int, Ending]:
    """The last sample of the loading. An "open" record simply stops, at a fracture or not."""
    if (turn := _final_unloading(strain, stress)) is not None:
        return turn, "unloading"
    peak = int(stress.argmax())
    top, steps, later = stress[peak], np.diff(stress), highest_from(stress)[1:]
    steeper = steps < 3 * np.append(0, steps[:-1])  # than the necking before it, in a coarse record
    sudden = steeper & (steps < -BROKEN * top) & (later < stress[:-1] - BROKEN * top / 2)
    for fall in peak + np.flatnonzero((sudden | (later < BROKEN * top))[peak:]):
        if not _goes_on(strain, stress, int(fall)):
            return peak + _start_of_fall(stress[peak:], int(fall) - peak), "fracture"
    return len(stress) - 1, "open"


def _goes_on(strain: Array, stress: Array, fall: int) -> bool:
    """After a yield drop or a neck, the specimen bears load for longer than it took to get there."""
    bearing = fall + 1 + np.flatnonzero(stress[fall + 1 :] > BEARING * stress.max())
    if len(bearing) < 5:
        return False
    half_way = int(np.argmax(stress >= stress.max() / 2))
    stretches = strain[bearing[len(bearing) // 2]] - strain[bearing[0]] > strain[fall] - strain[half_way]
    return bool(stretches or len(bearing) > 2 * (fall - half_way))


def _start_of_fall(after: Array, fall: int) -> int:
    """In the stresses from the peak on. A filtered load cell draws a fall out, and it begins where it is steepest.

    In a fast record the steps of a fall are lost in noise, so it is first followed back in strides.
    """
    stride = max(int(fall - np.flatnonzero(after[: fall + 1] > BEARING * after[0])[-1]) // 2, 1)
    rows = np.unique(np.clip(np.arange(fall % stride - stride, fall + stride + 1, stride), 0, len(after) - 1))
    steps, noise = np.diff(after[rows]), noise_of(after)
    first = len(steps) - 1
    while first > 0 and steps[first - 1] < -4 * noise:
        first -= 1
    if (steepest := steps[first:].min()) > -0.005 * after[0]:
        return fall
    steep = first + int(np.argmax(steps[first:] <= 0.3 * steepest))
    if stride == 1:
        return int(rows[steep])
    before = int(rows[max(steep - 1, 0)])
    return before + max(int(np.argmax(after[before:] < after[before] + 0.1 * steepest - 4 * noise)) - 1, 0)


def _final_unloading(strain: Array, stress: Array) -> int | None:
    """Where the machine turned back, if stress and strain fall together and evenly from there to the end."""
    end = int(np.flatnonzero(stress > BROKEN * stress.max())[-1])
    furthest = int(np.nanargmax(np.append(strain[: end + 1], -np.inf)))
    falling, back = stress[furthest : end + 1], strain[furthest : end + 1]
    if len(falling) < 4 or np.isnan(back).any() or not np.ptp(back):
        return None
    drop = falling[0] - falling[-1]
    if drop < BROKEN * stress.max() or -np.diff(stress[furthest : end + 2]).min() > 0.35 * falling[0]:
        return None
    # A filter's fall is quick at first and slow later, so it is half way down after under a third of its time.
    begun, half_way = (int(np.argmax(falling < falling[0] - share * drop)) for share in (0.05, 0.5))
    even = half_way - begun >= (len(falling) - 1 - begun) / 3 or len(falling) > 200
    return furthest if even and np.corrcoef(falling, back)[0, 1] > 0.9 else None


def last_measured(strain: Array, stress: Array) -> int:
    """The last sample of the loading in which the gauge was on the specimen.

    From there on its column may be empty, or stand still, or jump to another reading and stay there.
    """
    present = np.flatnonzero(np.isfinite(strain))
    if not len(present):
        return 0
    start = int(np.argmax(stress > 0.03 * stress.max()))
    start, end = max(start, int(present[0])), int(present[-1])
    if end - start < 8:
        return end
    strain, stress = strain[start : end + 1], stress[start : end + 1]
    noise = strain_noise(strain, stress)
    jump = _last_before_jump(strain, stress, noise)
    return start + _last_before_stall(strain[: jump + 1], stress[: jump + 1], noise)


def strain_noise(strain: Array, stress: Array) -> float:
    """In the early part of a test, where the gauge is still on. A coarse last digit counts too."""
    early = strain[_early(stress)]
    steps = np.abs(np.diff(early))
    coarse = np.count_nonzero(steps) and np.count_nonzero(steps) < 0.7 * len(steps)
    return max(noise_of(early), float(np.median(steps[steps > 0])) / np.sqrt(12) if coarse else 0.0)


def sensor_noise(stress: Array) -> float:
    """In the early part of a test, which is straight. A filter hides noise between neighbours, but not in strides."""
    stress = stress[np.isfinite(stress)]
    early = stress[_early(stress)]
    return max(noise_of(early[::stride]) for stride in (1, 4, 16) if stride == 1 or len(early) >= 30 * stride)


def _early(stress: Array) -> slice:
    return slice(max(int(np.argmax(stress >= 0.3 * stress.max())), 30))


def _last_before_jump(strain: Array, stress: Array, noise: float) -> int:
    """From the end backwards, so that a slip is judged by the part of the record in which the gauge was on."""
    from scipy.ndimage import maximum_filter1d

    steps = np.abs(np.diff(strain))
    usual = np.append(np.inf, maximum_filter1d(steps, 5, mode="nearest", origin=2)[:-1])
    last = len(strain) - 1
    for jump in np.flatnonzero((steps > 5 * usual + WILD * noise) & (steps > 2e-4))[:MOST_JUMPS][::-1]:
        if not _follows_after(strain[: last + 1], stress[: last + 1], int(jump)):
            last = int(jump)
    return last


def _follows_after(strain: Array, stress: Array, jump: int) -> bool:
    later, steps = strain[jump + 1 :], np.diff(strain[jump : jump + 7])
    if len(later) > 1 and np.abs(steps / steps[0] - 1).max() < 0.7:
        return True  # the machine has gone over to a higher speed
    if len(later) < 6:
        return False  # the gauge flew off at the fracture, a moment before the force fell
    soon = later[: max(50, len(strain) // 20)]
    first, _, third = (np.median(part) for part in np.array_split(soon, 3))
    pace = (strain[jump] - strain[max(jump - len(soon), 0)]) / min(len(soon), jump)
    if third - first >= max(0.1 * pace * len(soon), 2 * noise_of(soon), 1e-9):
        return True
    if np.ptp(later) and np.ptp(stress[jump + 1 :]) and np.corrcoef(later, stress[jump + 1 :])[0, 1] > 0.99:
        return True
    # After a pause or an unloading it takes a while, but the strain does advance well beyond what it had reached.
    middle, end = np.median(later[len(later) // 2 :][: len(later) // 10 + 1]), np.median(later[-len(later) // 10 :])
    return bool(end - middle > max(0.1 * (strain[jump] - strain[0]), 3 * noise_of(later)) and end > strain[jump])


def _last_before_stall(strain: Array, stress: Array, noise: float) -> int:
    from scipy.ndimage import median_filter

    calm = median_filter(strain, 5, mode="nearest")
    furthest, last = np.maximum.accumulate(calm), len(strain) - 1
    span, moving = furthest[-1] - calm[0], max(0.005 * stress.max(), WILD * noise_of(stress))
    for band in (max(share * span, 6 * noise) for share in (0.15, 0.05, 0.01, 0.001)):
        before, reached = np.searchsorted(furthest, [furthest[-1] - 6 * band, furthest[-1] - band])
        tail = calm[reached:]
        if 6 * band > span or len(tail) < max(STALLED * (reached - before) / 5, 4) or np.ptp(stress[reached:]) < moving:
            continue
        level, late = (float(np.median(part)) for part in np.array_split(tail[len(tail) // 2 :], 2))
        creep = max(late - level, 0.0) / (len(tail) / 4)
        if level > furthest[-1] - band:  # it stands, or creeps
            resting = late - creep * (len(calm) - len(tail) / 8 - np.arange(len(calm)))
            rests = furthest >= np.minimum(resting, furthest[-1]) - 2 * noise - 5 * creep
            arrival = int(before + np.argmax(rests[before:]))
        else:
            arrival = int(np.searchsorted(furthest, furthest[-1] - 2 * noise))
        earlier = max(arrival - max(arrival // 20, 3), 0)
        gained = furthest[arrival] - furthest[earlier]
        # A machine that has only slowed down makes the stress change as much for each bit of strain as before.
        as_before = np.ptp(stress[arrival:]) * gained < 2 * np.ptp(stress[earlier : arrival + 1]) * creep * len(tail)
        if gained > STALLED * creep * (arrival - earlier) and not as_before:
            return arrival
    return last
