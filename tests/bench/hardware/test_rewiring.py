"""A run carries on only with the same bench, wherever its instruments are now."""

from pathlib import Path

import pytest

from bench import InputError
from bench.basics import plugins
from bench.hardware.rewiring import bench_to_resume_on
from bench.hardware.wiring import Bench
from bench.simulation.virtual import Simulation
from tests.simulating import hilbench

BENCH = """
[instruments.supply]
driver = "scpi"
address = "/dev/ttyUSB0"
baud = 9600
timeout = "1 s"
rate = "5 Hz"
setup = ["VOLT 5"]
inputs.current = { query = "MEAS:CURR?", unit = "A" }
outputs.coil = { set = "CURR {value:.3f}", safe = "OUTP OFF", unit = "A" }

[instruments.plc]
driver = "modbus"
address = "/dev/ttyUSB1"
framing = "rtu"
unit = 1
registers.valve = { address = 7 }

[channels.current]
source = "supply.current"
unit = "A"
trip_above = "2 A"
"""
COIL = '[actuators.coil]\nsource = "supply.coil"\nunit = "A"\nmin = "0 A"\nmax = "1 A"\nsafe = "0 A"\n'
VALVE = '[actuators.valve]\nsource = "plc.valve"\nsafe = 0\n'


def written(text):
    Path("bench.toml").write_text(text)
    return Path("bench.toml")


def resumed_with(old, new):
    text = BENCH + COIL + VALVE
    assert old in text
    return bench_to_resume_on(Bench.load(written(text)).resolved(), "run", written(text.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "instrument", "key", "value"),
    [
        ("/dev/ttyUSB0", "COM7", "supply", "address", "COM7"),
        ("baud = 9600", "baud = 19200", "supply", "baud", 19200),
        ("baud = 9600", 'frame = "8E1"', "supply", "frame", "8E1"),
        ("unit = 1", "unit = 4", "plc", "unit", 4),
        ('"rtu"', '"tcp"', "plc", "framing", "tcp"),
    ],
)
def test_connections_may_change(old, new, instrument, key, value):
    assert resumed_with(old, new).resolved()["instruments"][instrument][key] == value


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("MEAS:CURR?", "MEAS:VOLT?", r'instruments.supply.inputs.current.query is "MEAS:VOLT\?", but was "MEAS:CURR'),
        ("CURR {value", "VOLT {value", "instruments.supply.outputs.coil.set"),
        ("OUTP OFF", "OUTP ON", "instruments.supply.outputs.coil.safe"),
        ("VOLT 5", "VOLT 30", "instruments.supply.setup.1"),
        ('"5 Hz"', '"1 Hz"', "instruments.supply.rate"),
        ('"1 s"', '"50 s"', "instruments.supply.timeout"),
        ("address = 7", "address = 8", "instruments.plc.registers.valve.address"),
        ('trip_above = "2 A"', "", "channels.current.trip_above is not given"),
        (COIL + VALVE, VALVE + COIL, "the order of actuators"),
    ],
)
def test_nothing_else_may(old, new, named):
    with pytest.raises(InputError, match=named):
        resumed_with(old, new)


@pytest.mark.parametrize("rig", plugins.names("rigs"))
def test_every_rig_s_own_file_is_accepted(rig):
    simulation = Simulation(rig, {}, 1)
    stored = simulation.bench.resolved()
    assert bench_to_resume_on(stored, "run", written(simulation.bench_text)).resolved() == stored


def test_the_command_refuses_a_change_and_journals_a_new_address(serve):
    first, moved = serve("runout", "--fault", "disk-full@0.3"), serve("runout")
    options = ["--yes", "--headless"]
    assert hilbench("run", "record", "--bench", first.bench, "--set", "duration=1 s", "--out", "run").status == 4
    text = Path(moved.bench).read_text()
    said = hilbench(
        "resume", "run", "--bench", written(text.replace("driver =", 'timeout = "9 s"\ndriver =')), *options
    )
    assert (said.status, '.timeout is "9 s"' in " ".join(said.err.split())) == (2, True)
    assert hilbench("resume", "run", "--bench", moved.bench, *options).status == 0
    assert ".address is " in Path("run/events.jsonl").read_text()
