"""A terminal that freezes or goes away."""

import os
import signal
from pathlib import Path

import bench
from tests.processes import HILBENCH, on_a_terminal, read_screen, start, wait_for

RUN = ["run", "compression", "--sim", "--out", "run"]


def ended():
    return Path("run/report.html").exists()


def test_a_frozen_dashboard_delays_no_trip_and_a_hang_up_ends_it():
    process, terminal = on_a_terminal([*HILBENCH, *RUN, "--fault", "estop@6"])
    wait_for(ended)  # nobody has read the screen
    first = {event["kind"]: event["time"] for event in reversed(list(bench.open_run("run").events()))}
    assert 6 < first["trip"] < first["safe"] < 6.5
    os.close(terminal)
    process.send_signal(signal.SIGHUP)
    assert process.wait(30) == 3


def test_the_stop_key_on_a_real_terminal():
    process, terminal = on_a_terminal([*HILBENCH, *RUN])
    screen = b""
    while b"Compress" not in screen:
        screen += os.read(terminal, 65536)
    os.write(terminal, b"\x18")
    read_screen(terminal, ended)
    os.write(terminal, b"q")
    read_screen(terminal, lambda: process.poll() is not None)
    os.close(terminal)
    assert (process.wait(), bench.open_run("run").manifest["reason"]) == (3, "stopped by the operator")


def test_a_closed_pipe_stops_no_test():
    process = start("run", "record", "--sim", "--set", "duration=1 s", "--out", "run")
    process.stderr.close()
    process.stdout.close()
    assert (process.wait(60), bench.open_run("run").status) == (0, "completed")
