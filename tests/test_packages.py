"""The example plug-in, installed into a folder of its own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import HILBENCH

ROOT = Path(__file__).parents[1]
IN_THE_DASHBOARD = """
import asyncio
from tui.dashboard.app import Dashboard

async def choose():
    async with (app := Dashboard()).run_test():
        app.query_one("#protocol").value = "spring-rate"
        while not any(row.key == "settings.positions" for row in app.query("#form Row")):
            await asyncio.sleep(0.01)

asyncio.run(asyncio.wait_for(choose(), 60))
"""


def test_an_installed_plug_in_works_everywhere_beside_a_broken_one(tmp_path):
    install = [
        sys.executable,
        "-m",
        "uv",
        "pip",
        "install",
        "--offline",
        "--no-cache",
        "--no-build-isolation",
        "--python",
        sys.executable,
    ]
    subprocess.run([*install, "--target", "site", ROOT / "examples" / "spring_plugin"], check=True)
    (broken := Path("site/broken-1.dist-info")).mkdir()
    (broken / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (broken / "entry_points.txt").write_text("[hilbench.protocols]\nbad = no_such_module:bad\n")

    def beside_it(*command, folder=tmp_path):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    listed = beside_it(*HILBENCH, "list", "protocols")
    assert "spring-rate" in listed.stdout
    assert "uninstall broken" in listed.stderr
    run = beside_it(*HILBENCH, "run", "spring-rate", "--sim", "--speed", "max", "--sim-set", "rate=20", "--json")
    assert json.loads(run.stdout)["results"]["rate"]["value"] == pytest.approx(20, rel=0.01)
    beside_it(sys.executable, "-c", IN_THE_DASHBOARD)
    matrix = ["tests/protocols/test_fault_matrix.py", "-k", "spring-rate", "--basetemp", tmp_path / "matrix"]
    assert (
        "11 passed" in beside_it(sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *matrix, folder=ROOT).stdout
    )
