"""The bell, `nohup`, and what a headless run shows of its stop."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

import bench
from bench.engine.controller import Controller
from tests.processes import HILBENCH, on_a_terminal, read_screen, start, wait_for
from tests.simulating import job_for
from tui.cli.progress import follow

TRIP = ["run", "compression", "--sim", "--speed", "max", "--fault", "estop@1", "--out", "run"]
WAITS = '''
from pathlib import Path
from bench import Settings, protocol

class Inputs(Settings):
    ask: bool = False

def needs(needs, settings):
    needs.sensor("force", "N")
    needs.confirmation("turn")

@protocol(Inputs, needs, rig="mount")
async def waits(run, settings):
    """Goes on until it is told to end."""
    Path("begun").touch()
    while not Path("enough").exists():
        await run.sleep(0.05)
    for _ in range(20):
        run.note("something to show")
        await run.sleep(0.05)
    if settings.ask:
        await run.confirm("turn", "Turn it over.")
'''


def bells_on(terminal):
    shown = b""
    try:
        while more := os.read(terminal, 65536):
            shown += more
            if b"Closing in" in more:
                os.write(terminal, b"q")
    except OSError:  # the other end has closed
        pass
    os.close(terminal)
    return re.sub(rb"\x1b\][^\a]*\a", b"", shown).count(b"\a")  # the same byte ends some escape sequences


@pytest.mark.parametrize("screen", [["--headless"], []], ids=["headless", "dashboard"])
def test_a_trip_rings_the_bell_once(screen):
    process, terminal = on_a_terminal([*HILBENCH, *TRIP, *screen])
    assert (bells_on(terminal), process.wait(30)) == (1, 3)


def test_a_good_run_rings_no_bell():
    process, terminal = on_a_terminal([*HILBENCH, "demo", "record", "--headless"])
    assert (bells_on(terminal), process.wait(30)) == (0, 0)


def test_no_bell_goes_into_a_pipe():
    out, err = start(*TRIP, "--json", env=os.environ | {"FORCE_COLOR": "1", "TERM": "xterm"}).communicate(timeout=60)
    assert (json.loads(out)["status"], "\a" in out + err) == ("tripped", False)


def test_a_stop_that_is_in_doubt_is_shown_and_a_confirmed_one_is_not(capsys):
    controller = Controller(job_for("record"))
    controller.state.journal("safe", "coil is safe", confirmed=True)
    controller.state.journal("safe", "motor was only sent its stop", confirmed=False)
    controller.state.journal("unconfirmed", "STOP NOT CONFIRMED for pump")
    controller.state.journal("confirmed", "pump stopped after all")
    controller.done.set()
    follow(controller)
    controller.clock.loop.close()
    assert [line.split(maxsplit=2)[2] for line in capsys.readouterr().err.splitlines()] == [
        "motor was only sent its stop",
        "STOP NOT CONFIRMED for pump",
        "pump stopped after all",
    ]


def test_a_run_under_nohup_goes_on_after_a_hang_up():
    Path("waits.py").write_text(WAITS)
    command = ["nohup", *HILBENCH, "run", "waits.py", "--sim", "--json"]
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    wait_for(Path("begun").exists)
    process.send_signal(signal.SIGHUP)
    Path("enough").touch()
    out, _ = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["status"]) == (0, "completed")


@pytest.mark.parametrize(
    ("options", "status", "reason"),
    [
        (["--headless"], 0, None),
        ([], 0, None),
        (["--set", "ask=true"], 3, "the terminal has gone, and a person is needed"),
    ],
    ids=["headless", "dashboard", "prompt"],
)
def test_with_the_hang_up_ignored_a_run_outlives_its_terminal_until_it_needs_a_person(options, status, reason):
    Path("waits.py").write_text(WAITS)
    ignoring = ["sh", "-c", 'trap "" HUP; exec "$@"', "sh"]
    process, terminal = on_a_terminal([*ignoring, *HILBENCH, "run", "waits.py", "--sim", "--out", "run", *options])
    try:
        shown = b""
        while b"(simulated)" not in shown:
            shown += os.read(terminal, 65536)
        read_screen(terminal, Path("begun").exists)
        os.close(terminal)
        process.send_signal(signal.SIGHUP)
        Path("enough").touch()
        assert (process.wait(60), bench.open_run("run").manifest["reason"]) == (status, reason)
    finally:
        process.kill()
