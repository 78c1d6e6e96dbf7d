"""How many seconds of cycles a rotating-bending run loses when it is killed, on a served rig."""

import datetime
import sys
import tempfile
import time
from pathlib import Path

from bench.files.runs import StoredRun
from tests import processes

TURNS_A_SECOND = 99.0
"""6000 rpm, less the simulated slip."""
ALLOWED = 2.0


def events(folder, kind):
    stored = StoredRun(folder).events() if (folder / "run.json").exists() else []
    return [event for event in stored if event["kind"] == kind]


def seconds_lost(served, folder, delay):
    """From the moment that the stored count stands for, until the load is taken off."""
    run = processes.start("run", "rotating-bending", "--bench", served.bench, "--out", folder, "--headless")
    try:
        processes.wait_for(lambda: len(events(folder, "checkpoint")) >= 3)
        time.sleep(delay)
    finally:
        run.kill()
    processes.wait_for(lambda: "loader" not in served.energised())
    unloaded = time.time()
    run.communicate()
    started = datetime.datetime.fromisoformat(StoredRun(folder).manifest["started"]).timestamp()
    counted = events(folder, "checkpoint")[-1]["state"]["specimen"]["cycles"] / TURNS_A_SECOND
    return unloaded - started - events(folder, "step")[-1]["time"] - counted


def main():
    with tempfile.TemporaryDirectory() as folder:
        served = processes.Served(Path(folder), ["rotating-bending"])
        try:
            served.wait_until_ready()
            lost = [seconds_lost(served, Path(folder, str(delay)), delay) for delay in (0.1, 0.3, 0.4, 0.9)]
        finally:
            served.close()
    print("seconds of cycles lost:", *(f"{each:.2f}" for each in lost), f"(allowed: {ALLOWED:g})")
    sys.exit(int(max(lost) > ALLOWED))


if __name__ == "__main__":
    main()
