"""From a tripping sample leaving the load cell amplifier to the stop command reaching the drive, over ptys.

Both moments are taken in the emulators' process, so any transaction already on the drive's wire is included.
"""

import asyncio
import multiprocessing
import random
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import bench
from bench.simulation.serve import serve
from bench.simulation.virtual import Simulation
from tui.priority import give_control_priority

TRIALS = 300


def rig(bench_file, latencies):
    simulation, chance, state = Simulation("mount", {}, 0), random.Random(0), {}
    amplifier, drive = simulation.emulator("amplifier"), simulation.emulator("drive")
    amplifier.inputs["1"] = lambda times: np.full(len(times), 3000.0 * (time.monotonic() > state.get("due", np.inf)))
    send, put = amplifier.send, drive.put

    def timed_send(data):
        if data[3:7] == np.array(3000, ">f4").tobytes():
            state.setdefault("sent", time.monotonic())
        send(data)

    def timed_put(table, address, value):
        if (address, value) == (0x2000, 0x12):
            state["due"] = time.monotonic() + chance.uniform(0.05, 0.15)
        elif (address, value) == (0x2000, 0x01) and "sent" in state:
            latencies.put(time.monotonic() - state["sent"])
            state.clear()
        put(table, address, value)

    amplifier.send, drive.put = timed_send, timed_put
    give_control_priority()
    asyncio.run(serve(simulation, bench_file, None, [], lambda _: latencies.put(None)))


def main():
    latencies = multiprocessing.Queue()
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("bench.engine.live_bench.Guardian", return_value=None),
    ):  # slow to start
        process = multiprocessing.Process(
            target=rig, args=(bench_file := Path(folder, "bench.toml"), latencies), daemon=True
        )
        process.start()
        latencies.get()
        give_control_priority()
        for _ in range(TRIALS):
            try:
                with bench.connect(bench_file) as connected:
                    connected.set("crosshead", 0.1)
                    connected.wait(5)
            except bench.Trip as trip:
                assert "trip_above" in str(trip), trip
        figures = 1000 * np.array([latencies.get(timeout=5) for _ in range(TRIALS)])
        process.kill()
    print(f"trip to stop command, {TRIALS} trips: median {np.median(figures):.1f} ms, ", end="")
    print(f"99th percentile {np.percentile(figures, 99):.1f} ms (target 20), worst {figures.max():.1f} ms")


if __name__ == "__main__":
    main()
