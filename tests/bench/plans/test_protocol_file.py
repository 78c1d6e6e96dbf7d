"""A protocol in a user's own file."""

import subprocess
import sys
from pathlib import Path

import pytest

import bench
from tests.processes import HILBENCH

OWN_PROTOCOL = '''
from bench import Settings, protocol
from my_numbers import CURRENT

def needs(needs, settings):
    needs.sensor("coil_current", "mA")
    needs.actuator("coil", "A")
    needs.results(current="mA")

@protocol(Settings, needs, rig="mount")
async def mine(run, settings):
    """Drive the coil."""
    await run.actuator("coil").set(CURRENT)
    await run.sleep(1)
    run.result("current", (await run.measure("coil_current", 1)).mean)
'''


def test_a_local_protocol_runs_beside_folders_with_our_names():
    Path("my_test.py").write_text(OWN_PROTOCOL)
    Path("my_numbers.py").write_text("CURRENT = 0.25")
    for name in ("drivers", "protocols", "simulators", "bench"):
        Path(name).mkdir()
        Path(name, "__init__.py").write_text("raise SystemExit('shadowed')")
    subprocess.run([*HILBENCH, "run", "my_test.py", "--sim", "--speed", "max", "--out", "run"], check=True)
    assert bench.open_run("run").results["current"] == pytest.approx(250, abs=1)


@pytest.mark.parametrize(
    ("source", "words"), [("x = 1", "defines no protocol"), ("\n1 / 0", "at line 2"), ("def", "SyntaxError")]
)
def test_a_broken_local_protocol_says_why(source, words, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("broken.py").write_text(source)
    with pytest.raises(bench.InputError, match=words):
        bench.run("broken.py", sim=True)
