"""The peak memory of `analyze psd` on a run, and on one ten times as long."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

TARGET = 1.5


def megabytes(*arguments):
    process = subprocess.Popen([sys.executable, "-m", "tui.cli", *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"hilbench {' '.join(arguments)} failed")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def of_a_run(folder, seconds):
    run = str(Path(folder, str(seconds)))
    megabytes("run", "record", "--sim", "--speed", "max", "--set", f"duration={seconds} s", "--out", run, "--json")
    return megabytes("analyze", "psd", run, "--set", "channel=table", "--json")


with tempfile.TemporaryDirectory() as folder:
    pairs = {seconds: (of_a_run(folder, seconds), of_a_run(folder, 10 * seconds)) for seconds in (4, 60)}
for seconds, (short, long) in pairs.items():
    print(f"{seconds} s: {short:.0f} MB; {10 * seconds} s: {long:.0f} MB, {long / short:.2f} times (target {TARGET})")
sys.exit(any(long > TARGET * short for short, long in pairs.values()))
