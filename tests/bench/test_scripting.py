import subprocess
import sys
from pathlib import Path

import pytest

import bench
from tests.processes import wait_for


def test_a_run_from_python():
    run = bench.run("record", sim=True, settings={"duration": "1 s"}, seed=3, out="here")
    assert (run.status, run.verdict, run.results["force_count"]) == ("completed", "none", 200)
    assert bench.open_run("here").channel("force").values.max() == run.results["force_max"]
    with pytest.raises(bench.InputError, match="did you mean duration"):
        bench.run("record", sim=True, settings={"duraton": "1 s"})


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
