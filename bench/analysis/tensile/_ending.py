"""Where a test ends and how, and how far its strain was measured."""

from typing import Literal

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from bench.analysis.arrays import Array
from bench.analysis.glitches import WILD, noise_of

Ending = Literal["fracture", "unloading", "open"]

BROKEN = 0.1
"""A fall by this share of the peak from one sample to the next, or to under this share, may be the fracture."""
BEARING = 0.25
"""Above this share of the peak, a specimen whose stress has fallen is still carrying load."""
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
    sudden = (steps < -BROKEN * top) & (later < stress[:-1] - BROKEN * top / 2)
    for fall in peak + np.flatnonzero((sudden | (later < BROKEN * top))[peak:]):
        if not _goes_on(strain, stress, int(fall)):
            # In a fast record the steps of a fall are lost in noise, so it is looked at in strides.
            stride = max(int(fall - np.flatnonzero(stress[: fall + 1] > BEARING * top)[-1]) // 2, 1)
            first, at = peak + (int(fall) - peak) % stride, (int(fall) - peak) // stride
            return first + stride * _start_of_fall(np.append(stress[first::stride], stress[-1]), at), "fracture"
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
    """In the stresses from the peak on. A filtered load cell draws a fall out, and it begins where it is steepest."""
    steps, first = np.diff(after), fall
    clear_fall = -4 * noise_of(after)
    while first > 0 and steps[first - 1] < clear_fall:
        first -= 1
    steepest = steps[first : fall + 2].min()
    return first + int(np.argmax(steps[first : fall + 2] <= 0.3 * steepest)) if steepest < -0.005 * after[0] else fall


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
    start = int(np.argmax(stress > BROKEN * stress.max()))
    start, end = max(start, int(present[0])), int(present[-1])
    if end - start < 8:
        return end
    strain, stress = strain[start : end + 1], stress[start : end + 1]
    noise = strain_noise(strain, stress)
    jump = _last_before_jump(strain, noise)
    return start + _last_before_stall(strain[: jump + 1], stress[: jump + 1], noise)


def strain_noise(strain: Array, stress: Array) -> float:
    """In the early part of a test, where the gauge is still on. A coarse last digit counts too."""
    early = strain[: max(int(np.argmax(stress >= 0.3 * stress.max())), 30)]
    steps = np.abs(np.diff(early))
    coarse = np.count_nonzero(steps) and np.count_nonzero(steps) < 0.7 * len(steps)
    return max(noise_of(early), float(np.median(steps[steps > 0])) / np.sqrt(12) if coarse else 0.0)


def _last_before_jump(strain: Array, noise: float) -> int:
    steps = np.abs(np.diff(strain))
    usual = np.append(np.inf, uniform_filter1d(steps, 10, mode="nearest", origin=4)[:-1])
    for jump in np.flatnonzero((steps > 6 * usual + WILD * noise) & (steps > 2e-4)):
        after = strain[jump + 1 : jump + 1 + max(50, len(strain) // 20)]
        if len(after) < 6:  # the gauge flew off at the fracture, a moment before the force fell
            if len(after) < 2 or np.ptp(np.diff(strain[jump:])) > steps[jump] / 2:
                return int(jump)
            continue
        first, _, last = (np.median(part) for part in np.array_split(after, 3))
        pace = (strain[jump] - strain[max(int(jump) - len(after), 0)]) / min(len(after), int(jump))
        if last - first < max(0.1 * pace * len(after), 2 * noise_of(after)) and not _recovers(strain, int(jump)):
            return int(jump)
    return len(strain) - 1


def _recovers(strain: Array, jump: int) -> bool:
    """The strain later advances well beyond what it had reached, as after a pause or an unloading."""
    later = strain[jump + 1 :]
    parts = [np.median(part) for part in np.array_split(later, min(len(later), 10))]
    gain = parts[-1] - parts[len(parts) // 2]
    return bool(gain > 0.1 * (strain[jump] - strain[0]) and gain > 3 * noise_of(later) and parts[-1] > strain[jump])


def _last_before_stall(strain: Array, stress: Array, noise: float) -> int:
    calm = median_filter(strain, 5, mode="nearest")
    furthest, last = np.maximum.accumulate(calm), len(strain) - 1
    span, moving = furthest[-1] - calm[0], max(0.005 * stress.max(), WILD * noise_of(stress))
    for band in (max(share * span, 6 * noise) for share in (0.05, 0.01, 0.001)):
        before, reached = np.searchsorted(furthest, [furthest[-1] - 6 * band, furthest[-1] - band])
        tail = calm[reached:]
        if 6 * band > span or len(tail) < max(STALLED * (reached - before) / 5, 4) or np.ptp(stress[reached:]) < moving:
            continue
        level = np.median(tail[len(tail) // 2 :])
        if np.median(tail[-max(len(tail) // 10, 1) :]) - level > 0.1 * band + noise:
            continue  # slower, but still following
        arrival = level if level > furthest[-1] - band else furthest[-1]
        return int(min(np.searchsorted(furthest, arrival - 2 * noise), last))
    return last
