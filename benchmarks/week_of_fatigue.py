"""A simulated week of `spectrum-fatigue`, with a damaged Modbus frame every ten minutes.

The run must complete with a true cycle count, flat memory and a small journal. It is a slow test, as of a large
component: a block programme at 0.25 Hz, below the endurance limit. Memory is read from /proc, so this needs Linux.
"""

import argparse
import itertools
import math
import os
import sys
import tempfile
import time
import tomllib
from collections import Counter
from pathlib import Path

from bench.engine.controller import Controller
from bench.files.runs import StoredRun
from bench.hardware.wiring import Bench
from bench.jobs import PluggedJob
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation
from bench.store.folder import JOURNAL
from bench.store.verify import verify
from protocols.fatigue.spectrum import LEAD_IN

FREQUENCY = 0.25
BLOCKS = [{"amplitude": "120 MPa", "cycles": 200}, {"amplitude": "80 MPa", "mean": "20 MPa", "cycles": 800}]
INSTRUMENTS = {"daq": {"rate": "22 Hz", "packet": "0.5 s"}, "servo": {"rate": "1 Hz"}}
"""A simulation's time goes by its number of packets, and at this rate they are the longest that the unit sends."""
PLANT = {"frame": {"lag": "0.2 s"}, "specimen": {"scatter": 0}}
FAULT_EVERY = 600
FIRST_PEAK, PEAK, VALLEY = 2200.0, 1500.0, -900.0
"""Newtons. The lead-in stays below the first; every cycle of the programme passes the other two."""
MOST_GROWTH = 0.05
MOST_JOURNAL_MB = 20.0


class TrueCycles:
    """Counts, in the plant itself, how often the force goes from a peak to a valley."""

    def __init__(self, frame):
        self.count, self._peaked = 0, False
        self._advance, frame.advance = frame.advance, self._watched

    def _watched(self, times):
        signals = self._advance(times)
        force = signals["force"][-1]  # it moves one way during a call
        if force > (PEAK if self.count else FIRST_PEAK):
            self._peaked = True
        elif force < VALLEY and self._peaked:
            self.count, self._peaked = self.count + 1, False
        return signals


def job_for(cycles, faulty, folder):
    settings = {"blocks": BLOCKS, "frequency": f"{FREQUENCY} Hz", "cycles": cycles}
    plan = Plan({"protocol": "spectrum-fatigue", "settings": settings}, "the week's plan")
    simulation = Simulation.of(plan, PLANT, 1)
    document = tomllib.loads(simulation.bench_text)
    for name, options in INSTRUMENTS.items():
        document["instruments"][name] |= options
    moments = range(FAULT_EVERY, round(cycles / FREQUENCY), FAULT_EVERY) if faulty else []
    faults = [f"garbage:{name}@{at}" for at, name in zip(moments, itertools.cycle(["servo", "relays"]))]
    return PluggedJob(
        plan, Bench(document, "the week's bench"), simulation, faults=faults, seed=1, speed=math.inf, out=folder
    )


def memory_in_tenths(controller, seconds):
    """Fills in the most megabytes that the process holds in each tenth of the test."""
    most = [0.0] * 10

    def look():
        if (tenth := int(10 * controller.state.time / seconds)) < 10:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            most[tenth] = max(most[tenth], pages * os.sysconf("SC_PAGE_SIZE") / 1e6)
            controller.clock.loop.call_later(seconds / 2000, look)

    controller.clock.loop.call_soon(look)
    return most


def main(days, faulty):
    cycles = max(round(days * 86_400 * FREQUENCY), 1)
    with tempfile.TemporaryDirectory() as name:
        job = job_for(cycles, faulty, folder := Path(name))
        true, controller = TrueCycles(job.simulation.rig.frame), Controller(job)
        memory = memory_in_tenths(controller, cycles / FREQUENCY)
        result = controller.run()
        run, damaged = StoredRun(folder), verify(folder).damaged
        kinds = Counter(event["kind"] for event in run.events())
        journal = (folder / JOURNAL).stat().st_size / 1e6
        size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6
    print(f"{controller.state.time / 86_400:.2f} days in {time.process_time():.0f} s of CPU; folder of {size:.1f} MB")
    print("journal entries:", ", ".join(f"{count} {kind}" for kind, count in kinds.most_common()))
    if result["status"] != "completed":
        sys.exit(f"MISSED  {result['status']}: {result['reason']}")

    lead_in = len(LEAD_IN) / 2 + 1  # with the loading and the unloading
    counted, rainflow = run.results["cycles"], run.results["full_cycles"] + run.results["half_cycles"] / 2
    growth = memory[-1] / memory[1] - 1  # the first tenth includes the start-up
    checks = {
        f"completed, after {kinds['fault']} damaged frames": kinds["fault"] == len(job.faults),
        f"{counted} cycles of {cycles} were counted, and the plant saw {true.count}": counted == cycles == true.count,
        f"{rainflow:.1f} by rainflow, with a lead-in of up to {lead_in:g}": 0 <= rainflow - true.count <= lead_in,
        f"memory grew by {100 * growth:.1f} % (allowed: {100 * MOST_GROWTH:g} %)": growth <= MOST_GROWTH,
        f"journal of {journal:.1f} MB (allowed: {MOST_JOURNAL_MB:g} MB)": journal < MOST_JOURNAL_MB,
        f"damaged files: {', '.join(damaged) or 'none'}": not damaged,
    }
    print("most memory in each tenth (MB):", *(f"{each:.1f}" for each in memory))
    for text, met in checks.items():
        print("ok     " if met else "MISSED ", text)
    sys.exit(int(not all(checks.values())))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7.0, help="simulated days (default: 7)")
    parser.add_argument("--no-faults", action="store_true", help="damage no frames")
    arguments = parser.parse_args()
    if not 0 < arguments.days < math.inf:
        parser.error("--days needs a number above zero, such as 0.5")
    main(arguments.days, not arguments.no_faults)
