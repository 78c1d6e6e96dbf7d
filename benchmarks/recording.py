"""Recording 16 channels through the engine with trips on, against QCoDeS; and 64 channels in real time."""

import math
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from bench import Settings, protocol
from bench.analysis import Spectra
from bench.engine.controller import Controller
from bench.files.runs import StoredRun
from bench.jobs import PluggedJob
from bench.plans.plan import Plan
from benchmarks.synthetic import RATE, bench_of

BLOCK, SECONDS = 16_384, 60


def conduct(procedure, bench, folder):
    def needs(needs, _):
        for name, unit in needs.channels.items():
            needs.sensor(name, unit)

    plan = Plan({"protocol": "record"}, "a plan")
    plan.protocol = protocol(Settings, needs)(procedure)
    with mock.patch("bench.report.run.write_report"):
        controller = Controller(PluggedJob(plan, bench, speed=math.inf, runs=Path(folder)))
        wall, cpu = time.perf_counter(), time.process_time()
        result = controller.run()
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    stored = StoredRun(controller.state.folder)
    assert result["status"] == "completed", result["reason"]
    assert not any(event["kind"] == "gap" for event in stored.events())
    return sum(len(block) for block in stored.blocks()), wall, cpu


def ours():
    with tempfile.TemporaryDirectory() as folder:
        count, wall, _ = conduct(lambda run, _: run.sleep(SECONDS), bench_of(16, block=BLOCK, offline=True), folder)
    return count / wall


def qcodes(background):
    from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment

    noise, blocks = np.random.default_rng(0).normal(size=(16, BLOCK)), SECONDS * RATE // BLOCK
    with tempfile.TemporaryDirectory() as folder, mock.patch("builtins.print"):
        initialise_or_create_database_at(Path(folder, "peer.db"))
        measurement = Measurement(load_or_create_experiment("benchmark"))
        for number in range(16):
            measurement.register_custom_parameter(f"ch{number}", paramtype="array")
        start = time.perf_counter()
        with measurement.run(write_in_background=background, in_memory_cache=False) as saver:
            for _ in range(blocks):
                saver.add_result(*((f"ch{number}", row) for number, row in enumerate(noise)))
        return blocks * noise.size / (time.perf_counter() - start)


def in_real_time(seconds=30):
    async def with_spectra(run, _):
        spectra = Spectra(RATE, 4096, channels=64)
        with run.stream(*run.channels, span=0.1) as blocks:
            async for block in blocks:
                await run.compute(spectra.add, block.values)
                if block.end > seconds:
                    return

    with tempfile.TemporaryDirectory() as folder:
        count, wall, cpu = conduct(with_spectra, bench_of(64), folder)
    print(f"64 channels at 51.2 kHz (trips, disk, spectra): {cpu / wall:.2f} of a core, {count} samples, no gap")


if __name__ == "__main__":
    hilbench, peer = np.max([(ours(), max(qcodes(True), qcodes(False))) for _ in range(3)], axis=0)
    print(f"recording: {hilbench / 1e6:.0f} MS/s, QCoDeS {peer / 1e6:.0f}: {hilbench / peer:.2f}x (target 2x)")
    in_real_time()
