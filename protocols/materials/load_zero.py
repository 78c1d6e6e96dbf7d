"""What the load cell of another machine reads with no load on it."""

import numpy as np

from bench import Array, Findings
from bench.analysis.glitches import WILD, noise_of

NOTABLE_ZERO = 0.002
"""A smaller offset, as a share of the highest load, is left in."""
NOTABLE_PRELOAD = 0.005
"""A smaller first load gets no remark."""


def zero_of(loads: Array, stretches: Array, tare: bool | None, unit: str, findings: Findings) -> float:
    """A first reading above zero may just as well be a preload, so without `tare` something else must show it."""
    present = np.isfinite(loads)
    loads, stretches = loads[present], stretches[present]
    top, noise = float(np.quantile(loads, 0.99)), noise_of(loads)
    calm = np.append(loads[0], np.median(np.lib.stride_tricks.sliding_window_view(loads, 3), axis=1))
    idle = int(np.argmax(calm > min(calm[:2]) + max(5 * noise, 0.001 * top)))
    first = float(np.median(loads[: idle // 2 + 1]))
    if tare is not None:
        if tare:
            findings.remark(f"The first load, {first:.4g} {unit}, was taken as the zero.")
        return first if tare else 0.0

    loaded = int(np.argmax(calm > first + 0.05 * top))
    taken_up = stretches[idle // 2] - stretches[0]
    slack = idle >= 5 and taken_up > max(
        (stretches[loaded] - stretches[idle]) / 4, WILD * noise_of(stretches[: loaded + 1])
    )
    after = _after_fracture(loads, first + 0.1 * top, noise)
    zero = float(np.median(after)) if len(after) > idle / 2 else first
    agrees = len(after) > 0 and abs(np.median(after) - first) < abs(zero) / 4 + 3 * noise
    if (agrees or slack) and abs(zero := zero if agrees else first) > max(NOTABLE_ZERO * top, noise):
        seen = "before the test and after the fracture" if agrees else "while the slack was taken up"
        findings.remark(f"The load read {zero:.4g} {unit} {seen}. That was taken as the zero; tare=false leaves it in.")
        return zero
    if abs(first) > NOTABLE_PRELOAD * top + 3 * noise:
        findings.remark(
            f"The load begins at {first:.4g} {unit}, which was taken as a real preload. If it is the sensor's offset, "
            "add --set tare=true."
        )
    return 0.0


def _after_fracture(loads: Array, loaded: float, noise: float) -> Array:
    """The steady readings after a sudden fall. There are none after an unloading, which may end at the preload."""
    peak = int(loads.argmax())
    rest = loads[int(np.flatnonzero(loads >= min(loaded, loads[peak]))[-1]) + 1 :]
    rest = rest[len(rest) // 2 :]
    steepest = -np.diff(loads[peak:]).min(initial=0.0)
    steady = len(rest) >= 3 and np.ptp(rest) <= 8 * noise + 0.002 * loads[peak]
    return rest if steepest > (0.02 if steady else 0.2) * loads[peak] else rest[:0]
