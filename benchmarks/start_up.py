"""`hilbench --help` against `import numpy`; and the report and `inspect` of a run ten times the size."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HILBENCH = str(Path(sys.executable).with_name("hilbench"))


def measured(*command):
    """Seconds, and the peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - start, usage.ru_maxrss / 1000


ours, numpy = (
    min(measured(*each)[0] for _ in range(9)) for each in ([HILBENCH, "--help"], [sys.executable, "-c", "import numpy"])
)
print(f"--help: {ours:.3f} s, import numpy {numpy:.3f} s: {ours / numpy:.2f} of its time (target 2 or less)")
with tempfile.TemporaryDirectory() as folder:
    for seconds in (400, 4000):
        run = f"{folder}/{seconds}"
        measured(HILBENCH, "run", "record", "--sim", "--speed", "max", "--set", f"duration={seconds} s", "--out", run)
        for command in ("report", "inspect"):
            taken, megabytes = measured(HILBENCH, command, run)
            print(f"{command} of a {seconds} s run: {taken:.1f} s, {megabytes:.0f} MB")
