"""Holding an instrument's sample clock against the computer's, for methods that count time in samples."""

import math
from collections.abc import Sequence

import numpy as np

from bench import Run

WINDOW = 0.5
LONGEST = 120
"""Windows after which enough is known."""
NOTABLE = 0.001
"""Ten times the error of a poor crystal."""
JITTER = 0.003
"""Seconds by which even the promptest packets of two windows may differ in their delay."""


def watch_clock(run: Run, channel: str) -> None:
    """Have the run remark on it at its end, if the channel's samples came faster or slower than they claim."""
    delays: list[tuple[float, float]] = []
    packets: set[float] = set()

    def conclude(_: object) -> None:
        buffered = max(packets) if len(packets) > 1 else 0.0  # uneven packets leave samples waiting in the instrument
        if len(delays) >= 4 and (error := clock_error(delays, buffered)):
            pace, times, frequencies = ("fast", "long", "low") if error > 0 else ("slow", "short", "high")
            run.remark(
                f"The sample clock of {channel} runs {100 * abs(error):.2f} % {pace} against the computer's, "
                f"so times measured by it are that much too {times}, and frequencies and speeds too {frequencies}."
            )

    run.spawn(_note_delays(run, channel, delays, packets))
    run.afterwards(conclude)


def clock_error(noted: Sequence[tuple[float, float]], buffered: float = 0.0) -> float:
    """The share by which a clock runs fast, from its samples' delay at several times; 0 if that may be chance.

    A buffer that fills up may add `buffered` seconds of delay, and is no slow clock.
    """
    times, delays = np.array(noted).T
    slope, intercept = np.polyfit(times, delays, 1)
    scatter = float(np.std(delays - slope * times - intercept))
    chance = 7 * scatter * math.sqrt(12 / len(times))  # seven standard errors of the whole change
    certain = abs(slope) * np.ptp(times) > max(JITTER, chance, buffered if slope > 0 else 0.0)
    return -float(slope) if certain and abs(slope) > NOTABLE else 0.0


async def _note_delays(run: Run, channel: str, delays: list[tuple[float, float]], packets: set[float]) -> None:
    """Transport only ever adds delay, so the least of each window is noted. So are the packets' durations."""
    since, counted, least = run.time, 0.0, (math.inf, 0.0)
    with run.stream(channel, steering=True) as blocks:
        async for block in blocks:
            if block.rate is None or len(delays) >= LONGEST:  # readings with no rate are timed by the computer
                return
            if block.after_gap:
                if len(delays) >= LONGEST / 10:
                    return
                delays.clear()
                since, least = run.time, (math.inf, 0.0)
            if counted:  # the first was cut to the start of the stream
                packets.add(len(block) / block.rate)
            counted += len(block) / block.rate
            least = min(least, (run.time - counted, run.time))
            if run.time - since >= WINDOW:
                delays.append((least[1], least[0]))
                since, least = run.time, (math.inf, 0.0)
