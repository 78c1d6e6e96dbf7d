"""Bringing a spindle with an index mark to its speed."""

import math

import numpy as np

from bench import Run
from bench.analysis import rising_edges
from protocols.general.trials import WINDOW, Headway

ON_SPEED = 0.05
"""How far the speed may be from the one asked for, as a share of it: a motor slips."""


async def run_up(run: Run, speed: float) -> None:
    """Set `spindle`, and wait until `index` shows that speed in rpm and has stopped changing."""
    span = max(WINDOW, 500 / run.rate("index"))  # so that a sample more or less does not look like a change
    complaint = f"the index does not show the spindle coming to {speed:g} rpm: check the drive and the index sensor"
    nearing = Headway(0.002, 3 + 2 * span + 240 / speed, complaint)
    last, edges, error = np.empty((2, 0)), np.empty(0), -math.inf
    await run.actuator("spindle").set(speed)
    with run.stream("index", span=WINDOW) as blocks:
        async for block in blocks:
            last = np.hstack([last[:, -1:], [block.times, block["index"]]])  # an edge may lie between two blocks
            edges = np.append(edges, rising_edges(*last))
            if len(edges) and edges[-1] - edges[0] >= span:
                before, error, edges = error, 60 / np.diff(edges).mean() / speed - 1, edges[-1:]
                if abs(error) < ON_SPEED and abs(error - before) < 0.005:
                    return
            nearing.check(block.end, -min(abs(error), 1e6))
