"""The dashboard on a 160 x 50 terminal with 16 channels at 51.2 kHz: frames, lost samples and the stop key."""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.processes import on_a_terminal, read_screen

SECONDS, TRIALS = 10, 5


def show(folder):
    from bench.engine.controller import Controller
    from bench.files.runs import StoredRun
    from bench.jobs import PluggedJob
    from bench.plans.plan import Plan
    from bench.safety.stop import Stop
    from benchmarks.synthetic import BLOCK, bench_of
    from tui.dashboard.app import Dashboard
    from tui.dashboard.strips import Strips

    frames, stops, render, finish = [], [], Strips.render_line, Stop.finish

    def counted(strips, y):
        if y == 0:
            frames.append(time.monotonic())
            (folder / "drawing").touch()
        return render(strips, y)

    Strips.render_line = counted
    Stop.finish = lambda *given, **named: stops.append(time.monotonic()) or finish(*given, **named)
    controller = Controller(PluggedJob(Plan.load("record", [("duration", "1 h")]), bench_of(16), runs=folder))
    Dashboard(controller, linger=0).show()
    stored = StoredRun(controller.state.folder)
    counter = np.rint(stored.channel("ch0").values / 1.01 * 8 * BLOCK)
    lost = int(((np.diff(counter) - 1) % (8 * BLOCK)).sum())
    gaps = sum(event["kind"] == "gap" for event in stored.events())
    drawn = [moment for moment in frames if moment < stops[-1]]
    figures = {"rate": (len(drawn) - 1) / (drawn[-1] - drawn[0]), "stopped": stops[-1], "lost": lost, "gaps": gaps}
    (folder / "figures.json").write_text(json.dumps(figures))


def trial():
    with tempfile.TemporaryDirectory() as folder:
        process, terminal = on_a_terminal([sys.executable, "-m", "benchmarks.dashboard", folder])
        read_screen(terminal, Path(folder, "drawing").exists)
        end = time.monotonic() + SECONDS
        read_screen(terminal, lambda: time.monotonic() > end)
        pressed = time.monotonic()
        os.write(terminal, b"\x18")
        read_screen(terminal, lambda: process.poll() is not None)
        process.wait()
        figures = json.loads(Path(folder, "figures.json").read_text())
    return figures["rate"], figures["stopped"] - pressed, abs(figures["lost"]) + figures["gaps"]


if __name__ == "__main__":
    if sys.argv[1:]:
        show(Path(sys.argv[1]))
    else:
        rates, delays, losses = zip(*(trial() for _ in range(TRIALS)), strict=True)
        print(
            f"dashboard, worst of {TRIALS}: {min(rates):.1f} frames/s (target 10), {sum(losses)} samples lost, ", end=""
        )
        print(f"stop key {1000 * max(delays):.0f} ms (target 100)")
