"""random-psd for 60 s in real time through sounddevice, PortAudio and a JACK dummy server, judged with scipy."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from bench import StoredRun
from tests.jack import shaker_behind_jack
from tests.processes import start
from tests.protocols.vibration.shaking import TABLES, first_average


def main():
    frequencies, densities, rms = TABLES["navmat"]
    with tempfile.TemporaryDirectory() as name, shaker_behind_jack(folder := Path(name)) as environment:
        plan = ["random-psd", "--set", "duration=60 s", "--bench", folder / "bench.toml", "--out", folder / "run"]
        result = json.loads(start("run", *plan, "--json", env=environment).communicate()[0])
        print(result["status"], result["verdict"], result["reason"] or "")
        print({name: each["value"] for name, each in result["results"].items()})
        if result["verdict"] != "pass":
            return True
        stored = StoredRun(folder / "run")
        lines, found = first_average(stored, frequencies, densities, 5.0)
        gaps = sum(event["kind"] == "gap" for event in stored.events())
    print(f"first average: lines {lines.min():+.2f} to {lines.max():+.2f} dB, RMS {100 * (found / rms - 1):+.2f} %")
    print(f"{gaps} gaps")
    return bool(np.abs(lines).max() > 3 or gaps)


if __name__ == "__main__":
    sys.exit(main())
