"""A motor drive of any make, started and stopped through the register map."""

import asyncio
import re

import pytest

from bench import InputError, InstrumentError, NoReply
from bench.hardware.wiring import Bench
from simulators.instruments import plc
from simulators.instruments.modbus import BAD_VALUE, NO_ADDRESS, ModbusEmulator, Refusal
from tests.drivers.test_modbus import talk

STATE, CONTROL, SETPOINT, OUTPUT = 0, 1, 2, 3
HERTZ = {"scale": 0.01, "unit": "Hz"}
COMMANDS = {"start": {"control": 1}, "reverse": {"control": 2}, "stop": {"control": 5}}


def mapped(**changes):
    setpoint = {"address": SETPOINT, "feedback": "output"} | HERTZ | COMMANDS | changes
    registers = {"control": {"address": CONTROL}, "setpoint": setpoint}
    return {"registers": registers | {"state": {"address": STATE}, "output": {"address": OUTPUT} | HERTZ}}


class Drive(ModbusEmulator):
    """While it runs it turns at 5 Hz at least, and shows that with no sign. Only its state and output can be read."""

    def __init__(self, refused=()):
        super().__init__()
        self.words, self.refused = {CONTROL: 5, SETPOINT: 0}, refused
        self.written, self.read_from = [], set()

    def get(self, table, address):
        self.read_from.add((table, address))
        if table != "holding" or address in self.words:
            raise Refusal(NO_ADDRESS)
        return max(self.words[SETPOINT], 500) if self.words[CONTROL] in (1, 2) else 0

    def put(self, table, address, value):
        self.written.append((address, value))
        if (address, value) in self.refused:
            raise Refusal(BAD_VALUE)
        self.words[address] = value


def driven(drive, values, table=None, safe=0.0):
    """Whether it holds each value in turn."""

    async def dialogue(driver):
        driver.safe, held = {"setpoint": safe}, []
        for value in values:
            await driver.write("setpoint", value)
            held.append(await driver.holds("setpoint", value))
        return held

    return talk(drive, table or mapped(), dialogue, drives=["setpoint"])


def test_it_is_started_once_and_again_after_a_stop_or_a_change_of_direction():
    assert driven(drive := Drive(), [10, 12, -12, -8, 0, -8, 9]) == [True] * 7
    assert drive.written == [
        (SETPOINT, 1000), (CONTROL, 1), (SETPOINT, 1200),
        (SETPOINT, 1200), (CONTROL, 2), (SETPOINT, 800),
        (CONTROL, 5), (SETPOINT, 0),
        (SETPOINT, 800), (CONTROL, 2), (SETPOINT, 900), (CONTROL, 1),
    ]  # fmt: skip


@pytest.mark.parametrize(("value", "safe"), [(0, 0), (0.004, 0), (-0.004, 0), (5, 5), (0, 5)])
def test_the_safe_value_and_zero_stop_a_drive_that_refuses_zero(value, safe):
    assert driven(drive := Drive(refused=[(SETPOINT, 0)]), [10, value], safe=safe) == [True, True]
    assert drive.words[CONTROL] == 5


def test_a_refused_stop_is_an_error_and_the_other_writes_still_go_out():
    with pytest.raises(InstrumentError, match="refused"):
        driven(drive := Drive(refused=[(CONTROL, 6)]), [0], mapped(stop={"control": [6, 5]}))
    assert drive.written == [(CONTROL, 6), (CONTROL, 5), (SETPOINT, 0)]


def test_a_refused_set_point_starts_nothing():
    with pytest.raises(InstrumentError, match="bad value"):
        driven(drive := Drive(refused=[(SETPOINT, 9000)]), [90])
    assert drive.words[CONTROL] == 5


def test_a_stop_is_confirmed_only_by_the_feedback():
    assert driven(Drive(), [10, 0], mapped(feedback=None)) == [None, None]
    assert driven(Drive(), [10, 0], mapped(start={"control": [5, 1]}, stop={"control": 1}))[1] is False


def test_no_start_follows_a_stop_that_came_in_between():
    async def dialogue(driver):
        await asyncio.gather(driver.write("setpoint", 10), driver.write("setpoint", 0))

    talk(drive := Drive(), mapped(), dialogue, drives=["setpoint"])
    assert (CONTROL, 1) not in drive.written


@pytest.mark.parametrize(
    ("table", "reads", "read"),
    [
        (mapped(), ["state", "output"], {("holding", STATE), ("holding", OUTPUT)}),
        (mapped(), [], {("holding", OUTPUT)}),
        (mapped(feedback=None), [], {("holding", STATE)}),
        ({"registers": dict(list(mapped(feedback=None)["registers"].items())[:2])}, [], {("discrete", 0)}),
    ],
)
def test_what_is_only_written_is_never_read(table, reads, read):
    async def dialogue(driver):
        await driver.identify()
        await driver.poll()
        await driver.write("setpoint", 0)
        await driver.holds("setpoint", 0)
        assert drive.read_from == read
        drive.unit = 2
        with pytest.raises(NoReply):
            await driver.poll()

    talk(drive := Drive(), table, dialogue, reads, ["setpoint"])


@pytest.mark.parametrize("unknown", [2, 8])
def test_it_gets_back_in_step_with_a_device_that_ignores_a_function(unknown):
    class Taciturn(Drive):
        def receive(self, data):
            if data[1] != unknown:
                super().receive(data)

    async def dialogue(driver):
        driver.link.in_step = False
        return (await anext(driver.stream())).values.tolist()

    assert talk(Taciturn(), mapped(), lambda driver: asyncio.wait_for(dialogue(driver), 1), ["output"]) == [[0.0]]


async def test_the_emulator_runs_only_while_started():
    emulator, seen = plc.Plc(mapped()), []
    for address, word in [(SETPOINT, 1000), (CONTROL, 1), (CONTROL, 2), (SETPOINT, 0), (CONTROL, 5)]:
        emulator.put("holding", address, word)
        seen.append((emulator.value("setpoint"), emulator.energised("setpoint")))
    assert seen == [(0, False), (10, True), (-10, True), (0, True), (0, False)]
    with pytest.raises(Refusal):
        emulator.get("holding", CONTROL)


@pytest.mark.parametrize(
    ("changes", "also_driven", "message"),
    [
        ({"stop": None}, None, "what is started must be stopped"),
        ({"start": None}, None, "reverse needs start"),
        ({"reverse": None}, None, "it takes 0 to 655.35 Hz"),
        ({"stop": {"control": 1}}, None, "start and stop write the same"),
        ({"stop": {}}, None, "setpoint.stop"),
        ({"stop": 5}, None, "a table of keys is needed"),
        ({"stop": {"control": "off"}}, None, "setpoint.stop.control"),
        ({"stop": {"contrl": 5}}, None, 'stop writes to "contrl", which is not in the map'),
        ({"stop": {"control": -1}}, None, "takes 0 to 65535"),
        ({"stop": {"control": 1.5}}, None, "in steps of 1"),
        ({"stop": {"setpoint": 0}}, None, "would both be written"),
        ({"address": CONTROL}, None, "would both be written"),
        ({"feedback": "setpoint"}, None, "feedback is written to"),
        ({"table": "input"}, None, "can only be read"),
        ({}, "control", "control starts and stops setpoint"),
    ],
)
def test_a_wrong_map_is_refused(changes, also_driven, message):
    actuators = {"motor": {"source": "vfd.setpoint", "unit": "Hz", "min": "-50 Hz", "max": "50 Hz", "safe": "0 Hz"}}
    if also_driven:
        actuators["run"] = {"source": f"vfd.{also_driven}", "safe": 0}
    instruments = {"vfd": {"driver": "modbus", "address": "loop://"} | mapped(**changes)}
    with pytest.raises(InputError, match=re.escape(message)):
        Bench({"instruments": instruments, "actuators": actuators}, "bench.toml")
