"""A simulated 72-hour fatigue test: memory stays flat, and tasks, threads and open files do not grow.

An argument gives other hours. One specimen turns at 6000 rpm below its endurance limit.
The figures are read from /proc, so this needs Linux.
"""

import asyncio
import math
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

from bench.engine.controller import Controller
from bench.jobs import PluggedJob
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation

SETTLED_AFTER = 60.0
"""Seconds on the run's clock: the stricter reading of "the first minute"."""
ALLOWED = 0.10


def figures():
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return {
        "memory (MB)": pages * os.sysconf("SC_PAGE_SIZE") / 1e6,
        "tasks": len(asyncio.all_tasks()),
        "threads": threading.active_count(),
        "open files": len(list(Path("/proc/self/fd").iterdir())),
    }


def main(hours):
    cycles = round(hours * 3600 * 100)
    settings = {"stresses": ["100 MPa"], "runout": cycles, "speed": "6000 rpm"}
    plan = Plan({"protocol": "rotating-bending", "settings": settings}, "the endurance plan")
    simulation = Simulation.of(plan, {"machine": {"slip": 0}}, 1)
    # Extremes for each tenth of the test. A list of all readings would itself grow.
    least, most, first = [{} for _ in range(10)], [{} for _ in range(10)], {}

    def look():
        if (share := controller.state.time / (hours * 3600)) < 1:
            for name, value in figures().items():
                tenth = int(10 * share)
                first.setdefault(name, value)
                least[tenth][name] = min(least[tenth].get(name, math.inf), value)
                most[tenth][name] = max(most[tenth].get(name, 0), value)
            controller.clock.loop.call_later(31.7, look)

    with tempfile.TemporaryDirectory() as folder:
        controller = Controller(
            PluggedJob(plan, simulation.bench, simulation, seed=1, speed=math.inf, out=Path(folder))
        )
        controller.clock.loop.call_later(SETTLED_AFTER, look)
        result = controller.run()
        size = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
    if result["status"] != "completed":
        sys.exit(f"{result['status']}: {result['reason']}")
    counted, true = result["tables"]["specimens"]["rows"][0]["cycles"], simulation.rig.beam.specimen.cycles
    print(
        f"{controller.state.time / 3600:.1f} h in {time.process_time():.0f} s of CPU; the run takes {size / 1e6:.0f} MB"
    )
    print(f"{counted} cycles at full load were counted, of {true:.0f} under any load")
    for name, value in first.items():
        print(f"{name}: {value:.0f} after a minute; most in each tenth:", *(f"{each[name]:.0f}" for each in most))
    growth = max(each["memory (MB)"] for each in most) / first["memory (MB)"] - 1
    print(f"memory grew by {100 * growth:.1f} % at most (allowed: {100 * ALLOWED:.0f} %)")
    # A reading may catch an exchange or a file in flight, so a leak shows in the least of a tenth.
    leaks = [name for name in ("tasks", "threads", "open files") if least[-1][name] > least[0][name]]
    print(f"grown: {', '.join(leaks) or 'no tasks, threads or open files'}")
    sys.exit(growth > ALLOWED or bool(leaks))


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 72.0)
