"""Ctrl+C before a run has begun."""

import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import start

RUN = ["run", "record", "--sim", "--set", "duration=1 h", "--json"]
KEYS = {"protocol", "run", "simulated", "status", "verdict", "reason", "results", "tables", "remarks", "coverage"}
INTERRUPTED_AT_AN_IMPORT = """
import signal, sys
from tui.cli import main

class Interrupter:
    def find_spec(self, name, *_):
        if name == module:
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)

module = sys.argv.pop(1)
sys.meta_path.insert(0, Interrupter())
main()
"""


def interrupted_at(module, *arguments):
    command = [sys.executable, "-P", "-c", INTERRUPTED_AT_AN_IMPORT, module, *arguments]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize(
    ("module", "arguments"),
    [
        *((module, RUN) for module in ("tui.cli.start_up", "typer", "numpy", "pydantic", "pint")),
        ("numpy", ["resume", "run", "--json"]),
        ("numpy", ["analyze", "rainflow", "loads.csv", "--json"]),
    ],
)
def test_while_libraries_load(module, arguments):
    process = interrupted_at(module, *arguments)
    result = json.loads(process.stdout)
    assert (process.returncode, process.stderr, set(result)) == (3, "hilbench: stopped by SIGINT\n", KEYS)
    assert (result["status"], result["run"], result["coverage"], Path("runs").exists()) == ("aborted", None, {}, False)


@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_a_command_without_a_result(module):
    process = interrupted_at(module, "list", "protocols")
    assert (process.returncode, process.stdout, process.stderr) == (3, "", "hilbench: stopped by SIGINT\n")


@pytest.mark.parametrize("command", ["run", "check"])
def test_while_an_instrument_is_asked_who_it_is(command):
    device, port = os.openpty()
    Path("bench.toml").write_text(
        f'[instruments.balance]\ndriver = "mtsics"\naddress = "{os.ttyname(port)}"\ntimeout = "60 s"\n'
        '[channels.mass]\nsource = "balance.mass"\nunit = "g"'
    )
    process = start(command, "record", "--bench", "bench.toml", "--json")
    try:
        assert select.select([device, process.stderr], [], [], 60)[0] == [device], process.stderr.read()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=20)
    finally:
        process.kill()
        os.close(device)
        os.close(port)
    assert (process.returncode, err, set(json.loads(out))) == (3, "hilbench: stopped by SIGINT\n", KEYS)
    assert not Path("runs").exists()
