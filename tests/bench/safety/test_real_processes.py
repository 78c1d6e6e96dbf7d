"""Runs against `sim serve`, through pyserial and pyvisa. benchmarks/stopping.py measures how soon they stop."""

import json
import signal
from pathlib import Path

import pytest
from nptdms import TdmsFile

import bench
from tests.processes import start, wait_for
from tests.simulating import hilbench


def children_of(process):
    return [
        Path("/proc", pid)
        for each in Path(f"/proc/{process.pid}/task").iterdir()
        for pid in (each / "children").read_text().split()
    ]


def has_left(child):
    try:
        return ") Z" in (child / "stat").read_text()
    except OSError:
        return True


@pytest.mark.parametrize(("protocol", "actuator"), [("compression", "crosshead"), ("random-level", "shaker")])
def test_every_signal_stops_the_rig(serve, protocol, actuator):
    served = serve(protocol)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGKILL", "SIGSTOP"):
        run = start("run", protocol, "--bench", served.bench, "--json", "--out", name)
        wait_for(lambda run=run: actuator in served.energised() or run.poll() is not None)
        (guardian,) = children_of(run)
        run.send_signal(getattr(signal, name))
        if name == "SIGINT":
            wait_for(lambda: "abort" in Path("SIGINT/events.jsonl").read_text())
            run.send_signal(signal.SIGINT)
        out, _ = run.communicate(timeout=60)  # the guardian holds the pipe until it has finished
        wait_for(lambda: not served.energised(), 1.0)
        wait_for(lambda guardian=guardian: has_left(guardian))
        stored = bench.open_run(name)
        if name in ("SIGKILL", "SIGSTOP"):
            assert (stored.status, run.returncode) == ("interrupted", -signal.SIGKILL)
            assert "the guardian made the rig safe" in stored.manifest["reason"]
        else:
            assert (run.returncode, json.loads(out)["reason"]) == (3, f"stopped by {name}")
        assert hilbench("verify", name).status == 0
        assert all(TdmsFile.read(path).groups() for path in Path(name, "samples").iterdir())


def test_a_killed_run_resumes_and_its_lock_blocks_nobody(serve):
    served = serve("random-level")
    common = [
        "random-level",
        "--bench",
        served.bench,
        "--set",
        "levels=10 m/s^2; 12 m/s^2",
        "--set",
        "hold=2 s",
        "--json",
    ]
    first = start("run", *common, "--set", "tolerance=15 %", "--out", "first")
    wait_for(served.energised)
    assert hilbench("resume", "first", "--yes").status == 2
    wait_for(lambda: '"levels_done"' in Path("first/events.jsonl").read_text())
    first.kill()
    first.communicate()
    assert "add --yes" in hilbench("resume", "first").err

    second = start("resume", "first", "--yes", "--json")
    out, err = second.communicate(timeout=60)
    assert [row["target_rms"] for row in json.loads(out)["tables"]["levels"]["rows"]] == [10, 12], err
    assert "<b>Break.</b>" in Path("first/report.html").read_text()


def test_a_second_run_is_refused_while_the_first_goes_on(serve):
    served = serve("record")
    first = start("run", "record", "--bench", served.bench, "--set", "duration=60 s", "--out", "first")
    wait_for(lambda: list(Path("first/samples").glob("*")))
    rival = hilbench("run", "record", "--bench", served.bench, "--out", "second")
    still_running = bench.open_run("first").status
    first.terminate()
    first.communicate()
    assert (rival.status, still_running, Path("second").exists()) == (2, "running", False)
    assert "in use by another run" in rival.err
