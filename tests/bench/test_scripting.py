import subprocess
import sys
from pathlib import Path

import pytest

import bench
from tests.processes import HILBENCH, wait_for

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


def test_a_run_from_python():
    run = bench.run("record", sim=True, settings={"duration": "1 s"}, seed=3, out="here")
    assert (run.status, run.verdict, run.results["force_count"]) == ("completed", "none", 200)
    assert bench.open_run("here").channel("force").values.max() == run.results["force_max"]
    with pytest.raises(bench.InputError, match="did you mean duration"):
        bench.run("record", sim=True, settings={"duraton": "1 s"})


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


def test_a_connected_bench_raises_its_trip():
    with bench.connect(rig="mount", plant={"mount.stiffness": 20000}) as connected:
        connected.set("crosshead", "40 mm/min")
        with pytest.raises(bench.Trip, match="force"):
            connected.wait(30)


def test_the_fixture_leaves_a_bench_safe_after_a_failing_test(serve):
    served = serve("record")
    Path("test_rig.py").write_text(
        "def test_coil(hilbench):\n"
        "    hilbench.set('coil', '0.5 A')\n"
        "    hilbench.wait(0.6)\n"
        "    assert hilbench.measure('coil_current').mean > 9\n"
    )
    tests = subprocess.Popen(
        [sys.executable, "-m", "pytest", f"--hilbench-bench={served.bench}"], stdout=subprocess.PIPE, text=True
    )
    wait_for(served.energised)
    assert "assert 0.5 > 9" in tests.communicate(timeout=60)[0]
    wait_for(lambda: not served.energised(), 1.0)


def test_the_fixture_costs_other_projects_no_import():
    Path("test_other.py").write_text("import sys\ndef test_it():\n    assert not {'bench', 'tui'} & set(sys.modules)\n")
    subprocess.run([sys.executable, "-m", "pytest", "-q"], check=True)
