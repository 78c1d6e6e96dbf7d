"""The `modbus` driver and the PLC emulator, each against words worked out by hand or against mbpoll."""

import asyncio
import math
import re
import tomllib

import pytest

from bench import InputError, InstrumentError, constant
from bench.hardware.wiring import Bench
from bench.simulation.ports import offered
from bench.simulation.virtual import MemoryLink
from drivers.links.serial_port import SerialLink
from drivers.modbus import Options, Plc
from simulators.instruments import plc
from simulators.instruments.modbus import NO_ADDRESS, ModbusEmulator, Refusal
from tests.links import virtually
from tests.processes import program

# IEEE 754: 123.456 is 0x42F6E979 as a single, and -2.5 is 0xC004000000000000 as a double.
WORDS = [
    ({"type": "uint16"}, [0xFFFE], 65534),
    ({"type": "int16", "scale": 0.1}, [0xFFFE], -0.2),
    ({"type": "int16", "scale": 0.5, "offset": -40}, [100], 10),
    ({"type": "uint32"}, [0x8001, 0x0002], 2147549186),
    ({"type": "int32", "word_order": "low-first"}, [0xFFFE, 0xFFFF], -2),
    ({"type": "float32"}, [0x42F6, 0xE979], 123.456),
    ({"type": "float32", "word_order": "low-first"}, [0xE979, 0x42F6], 123.456),
    ({"type": "float64", "word_order": "low-first"}, [0, 0, 0, 0xC004], -2.5),
]
MAP = {
    "power": {"table": "input", "address": 0, "type": "float32", "unit": "kW"},
    "heat": {"table": "input", "address": 2, "type": "int16", "scale": 0.1, "invalid": [32767]},
    "running": {"table": "input", "address": 3, "bit": 9},
    "speed": {"table": "input", "address": 40, "type": "int16", "unit": "rpm"},
    "guard": {"table": "discrete", "address": 11},
    "motor": {"address": 0, "type": "int32", "unit": "rpm", "feedback": "speed", "tolerance": 5},
    "beat": {"address": 2},
    "air": {"table": "coil", "address": 7},
}
READINGS = {"power": 7.25, "heat": -12.3, "running": 1, "speed": 300, "guard": 1}


class Memory(ModbusEmulator):
    """Bare words, so that the driver is not judged by the PLC emulator's idea of a number."""

    def __init__(self, words):
        super().__init__()
        self.words, self.requests = dict(words), 0

    def addressed(self):
        self.requests += 1

    def get(self, table, address):
        if address not in self.words:
            raise Refusal(NO_ADDRESS)
        return self.words[address]

    def put(self, table, address, value):
        self.words[address] = value


def talk(emulator, table, dialogue, reads=(), drives=()):
    async def connected():
        driver = Plc(Options(**table), list(reads), drives)
        driver.link = MemoryLink("memory", emulator)
        await driver.link.open()
        return await dialogue(driver)

    return virtually(connected())


def wired(table):
    return plc.Plc(table, **{name: constant(value) for name, value in READINGS.items()})


@pytest.mark.parametrize(("keys", "words", "value"), WORDS)
def test_numbers_are_read_and_written_as_these_words(keys, words, value):
    table = {"registers": {"x": {"address": 5} | keys}}
    batch = talk(Memory(enumerate(words, 5)), table, Plc.poll, ["x"])
    assert batch.values[0, 0] == pytest.approx(value, rel=1e-7)

    blank = Memory({})
    talk(blank, table, lambda driver: driver.write("x", value))
    assert (blank.words, blank.requests) == (dict(enumerate(words, 5)), 1)
    assert talk(blank, table, lambda driver: driver.holds("x", value)) is True
    assert talk(blank, table, lambda driver: driver.holds("x", value - 1)) is False


@pytest.mark.parametrize(("keys", "words", "value"), WORDS)
async def test_the_emulator_uses_the_same_words(keys, words, value):
    registers = {"shown": {"table": "input", "address": 0} | keys, "kept": {"address": 0} | keys}
    emulator = plc.Plc({"registers": registers}, shown=constant(value))
    assert [emulator.get("input", at) for at in range(len(words))] == words
    for at, word in enumerate(words):
        emulator.put("holding", at, word)
    assert emulator.output("kept")([0.0, 1.0]) == pytest.approx([value, value], rel=1e-7)


@pytest.mark.parametrize("framing", ["rtu", "tcp"])
def test_every_table_is_read_and_a_stop_waits_for_its_feedback(framing):
    table = {"registers": MAP, "framing": framing, "unit": 9, "word_order": "low-first"}
    emulator = wired(table)

    async def dialogue(driver):
        await driver.identify()
        assert (await driver.poll()).values[:, 0] == pytest.approx(list(READINGS.values()))
        await driver.write("air", 1)
        await driver.write("motor", -70000)
        assert (emulator.value("air"), emulator.value("motor"), await driver.holds("air", 1)) == (1, -70000, True)
        await driver.write("motor", 0)
        assert not emulator.energised("motor")
        assert not await driver.holds("motor", 0)
        emulator.inputs["speed"] = constant(4)
        assert await driver.holds("motor", 0)

    talk(emulator, table, dialogue, READINGS, ["motor", "air"])


def test_neighbours_share_a_request_but_holes_and_the_size_limit_split_it():
    addresses = [0, 1, 2, 3, 4, 5, 7]
    table = {"registers": {f"r{at}": {"address": at} for at in addresses}, "max_read": 4}
    memory = Memory({at: 100 + at for at in addresses})
    batch = talk(memory, table, Plc.poll, ["r7", "r0", "r2", "r4", "r5"])
    assert (batch.values[:, 0].tolist(), memory.requests) == ([107, 100, 102, 104, 105], 3)


def test_an_overflow_code_is_not_a_number():
    emulator = wired({"registers": MAP})
    emulator.overloaded = True
    batch = talk(emulator, {"registers": MAP}, Plc.poll, ["power", "heat", "guard"])
    assert [math.isnan(value) for value in batch.values[:, 0]] == [True, True, False]
    assert batch.fault == "register power holds nan, register heat holds 32767"


def test_outputs_drop_when_the_heartbeat_stands_still():
    table = {"registers": MAP, "heartbeat": "beat"}
    emulator = wired(table)

    async def dialogue(driver):
        await driver.write("air", 1)
        for _ in range(5):
            await driver.poll()
            await asyncio.sleep(1)
        assert emulator.energised("air")
        await asyncio.sleep(1.5)
        assert not emulator.energised("air")

    talk(emulator, table, dialogue, drives=["air"])


def test_an_address_from_a_manual_is_explained():
    with pytest.raises(InstrumentError, match=r"reading x .*40001 is holding register 0.*no such address"):
        talk(Memory({0: 1}), {"registers": {"x": {"address": 40001}}}, Plc.identify, ["x"])


@pytest.mark.parametrize(
    ("register", "message"),
    [
        ('{ address = 0, table = "input" }', "registers.x can only be read"),
        ("{ address = 0, bit = 3 }", "registers.x can only be read"),
        ('{ address = 0, table = "coil", type = "int16" }', "a coil is a single bit"),
        ("{ address = 0, scale = 0 }", "scale must not be zero"),
        ("{ address = 0, scale = 0.001 }", "it takes 0 to 65.535"),
        ('{ address = 0, type = "int32" }', "x and beat would both be written to address 1"),
        ('{ address = 0, feedback = "y" }', "choose from: x, beat"),
        ("{ adress = 0 }", "did you mean address?"),
        ('{ address = 0, type = "real" }', "'float32'"),
    ],
)
def test_a_wrong_map_is_refused(register, message):
    text = f"""
        actuators.x = {{ source = "plc.x", min = 0, max = 100, safe = 0 }}
        [instruments.plc]
        driver = "modbus"
        address = "loop://"
        heartbeat = "beat"
        registers = {{ x = {register}, beat = {{ address = 1 }} }}
    """
    with pytest.raises(InputError, match=re.escape(message)):
        Bench(tomllib.loads(text), "bench.toml")


async def test_mbpoll_and_the_driver_agree_over_a_real_socket():
    table = {"registers": MAP, "framing": "tcp", "timeout": 20.0}
    emulator = wired(table)
    async with offered(emulator, lambda: None) as address:

        async def mbpoll(*options, write=()):
            port = address.rpartition(":")[2]
            command = [program("mbpoll"), "-0", "-1", "-B", "-o", "10", "-p", port, *options, "127.0.0.1", *write]
            process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
            return re.findall(r"\[\d+\]:\s+(\S+)", (await process.communicate())[0].decode())

        assert await mbpoll("-t", "3:float", "-r", "0") == ["7.25"]
        assert await mbpoll("-t", "3", "-r", "3") == ["512"]
        await mbpoll("-t", "4:int", "-r", "0", write=["100000"])
        driver = Plc(Options(**table), ["motor"])
        driver.link = SerialLink(address)
        await driver.link.open()
        assert (await driver.poll()).values[0, 0] == emulator.value("motor") == 100000
        await driver.write("air", 1)
        await driver.link.close()
        assert await mbpoll("-t", "0", "-r", "7") == ["1"]
