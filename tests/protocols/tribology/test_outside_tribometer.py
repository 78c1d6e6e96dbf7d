"""The manual's bench file, on a tribometer that shares no code with our simulators."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import tomlkit
from pytest import approx

from tests.processes import start, wait_for
from tests.simulating import hilbench

ROOT = Path(__file__).parents[3]
RIG = ROOT.parent / "shared" / "rigs" / "tribometer.py"


@pytest.fixture
def tribometer(tmp_path):
    if not RIG.exists():
        pytest.skip("the outside tribometer is not in ../shared/rigs")
    with subprocess.Popen([sys.executable, RIG, tmp_path, "--rate", "10", "--min-hz", "5"]) as process:
        try:
            wait_for((tmp_path / "state").exists)
            yield lambda: json.loads(wait_for((tmp_path / "state").read_text))
        finally:
            process.terminate()


@pytest.mark.parametrize("speed_sensor", [True, False])
def test_it_runs_to_its_friction_and_ends_at_rest(tribometer, tmp_path, speed_sensor):
    page = (ROOT / "docs" / "rigs" / "tribology.md").read_text(encoding="utf-8")
    bench = tomlkit.parse(re.search(r"# tribometer.toml\n(.*?)```", page, re.S)[1])
    for name in ("cell", "vfd"):
        bench["instruments"][name]["address"] = str(tmp_path / name)
    if not speed_sensor:
        del bench["channels"]["speed"]
    Path("bench.toml").write_text(tomlkit.dumps(bench))
    changes = ["--set", "speed=0.23 m/s", "--set", "distance=5 m", "--set", "wear_from=none"]
    out, err = start("run", "pin-on-disc", "--bench", "bench.toml", "--yes", "--json", *changes).communicate(
        timeout=120
    )
    results = json.loads(out)["results"]
    assert results["friction_coefficient"]["value"] == approx(0.5, abs=0.01), err
    wait_for(lambda: tribometer()["hz"] == 0, timeout=1)
    assert results["sliding_distance"]["value"] == approx(tribometer()["turns"] * 0.032 * 3.1416, rel=0.03)
    again = hilbench("analyze", "friction", json.loads(out)["run"], "--json")
    assert again["friction_coefficient"] == approx(results["friction_coefficient"]["value"], rel=1e-5)
