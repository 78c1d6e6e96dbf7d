"""`demo --lab`: simulated rigs, a broker and the monitor, with nothing to install."""

import asyncio
import contextlib
import multiprocessing
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from bench.engine.controller import Controller
from bench.engine.signals import stop_on_signals
from bench.hardware.benchfile import Mqtt
from bench.hardware.broker import Broker
from bench.jobs import demo_job
from bench.simulation.broker import embedded_broker
from bench.telemetry.lab import Lab
from tui.cli.output import has_terminal, say, show_lab

PROTOCOLS = ("mount-test", "rotating-bending", "pin-on-disc", "saw-cut")


def demonstrate_lab(headless: bool, as_json: bool) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as runs:
        asyncio.run(_demonstrate(Path(runs), not (headless or as_json) and has_terminal(), as_json))


async def _demonstrate(runs: Path, watched: bool, as_json: bool) -> None:
    async with embedded_broker() as url:
        say(f"The broker is at {url}. Starting {', '.join(PROTOCOLS)}.")
        lab, context = Lab(Broker.at(url)), multiprocessing.get_context("spawn")
        rigs = [context.Process(target=_keep_testing, args=(name, url, runs), daemon=True) for name in PROTOCOLS]
        for rig in rigs:
            rig.start()
        try:
            if watched:
                from tui.dashboard.monitor import Monitor

                monitor = Monitor(lab)
                with stop_on_signals(lambda _: monitor.exit()):
                    await monitor.run_async()
            else:
                await _watch_briefly(
                    lab, lambda: sum(bool(seen.status.step) for seen in lab.benches.values()) == len(rigs)
                )
                show_lab(lab, as_json)
        finally:
            for rig in rigs:
                rig.kill()  # they are simulations, and their runs are thrown away
                rig.join()


async def _watch_briefly(lab: Lab, enough: Callable[[], Any]) -> None:
    watching = asyncio.create_task(lab.watch())
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(60):
            while not enough():
                await asyncio.sleep(0.2)
    watching.cancel()


def _keep_testing(protocol: str, url: str, runs: Path) -> None:
    parent = multiprocessing.parent_process()
    while parent and parent.is_alive():
        job = replace(demo_job(protocol, None, watched=True), runs=runs, mqtt=url)
        job.attendance.person = False
        job.bench.file = job.bench.file.model_copy(update={"mqtt": Mqtt(remote_stop=True)})
        controller = Controller(job)
        controller.start()
        while not controller.done.wait(0.5):
            if not parent.is_alive():
                controller.abort()
        if controller.state.folder:
            shutil.rmtree(controller.state.folder, ignore_errors=True)
        if parent.is_alive():
            time.sleep(10)
