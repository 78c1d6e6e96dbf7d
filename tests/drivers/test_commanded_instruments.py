"""The MS300, the 33500B and the E36312A."""

import asyncio
import math
import subprocess
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench import InstrumentError, NoReply
from drivers.e36312a import E36312a
from drivers.ks33500 import Ks33500
from drivers.ms300 import Ms300
from simulators.instruments import e36312a, ks33500, ms300
from tests.links import Scripted, driver_on, on_emulator, virtually
from tests.processes import program, wait_for

READ, ANSWER = bytes.fromhex("01 03 21 02 00 02 6F F7"), bytes.fromhex("01 03 04 17 70 00 00 FE 5C")


def test_ms300_sends_the_documented_frames():
    driver = driver_on(Scripted(lambda frame: frame), Ms300)
    virtually(driver.write("frequency", 60.0))
    virtually(driver.write("frequency", 0.0))
    assert [frame.hex(" ").upper() for frame in driver.link.written] == [
        "01 06 20 01 17 70 DD DE",
        "01 06 20 00 00 12 02 07",
        "01 06 20 00 00 01 43 CA",
    ]


@given(cuts=st.lists(st.integers(0, 30)), noise=st.binary(max_size=20))
def test_ms300_finds_its_answer_behind_noise_and_however_split(cuts, noise):
    async def work():
        driver = driver_on(Scripted(), Ms300)
        driver.link.play(noise + ANSWER, cuts)
        return await driver.read_registers(0x2102, 2), driver.link.written

    assert virtually(work()) == ([6000, 0], [READ])


@pytest.mark.parametrize(
    ("answer", "words"), [("01 86 02 C3 A1", "no such address"), ("01 86 02 C3 A2", "no valid answer")]
)
def test_ms300_reports_an_exception_or_a_bad_checksum(answer, words):
    with pytest.raises(InstrumentError, match=words):
        virtually(driver_on(Scripted(lambda _: bytes.fromhex(answer)), Ms300).write("frequency", 0.0))


def test_ms300_stops_by_itself_once_the_computer_falls_silent():
    async def work():
        driver = await on_emulator(emulator := ms300.Ms300(), Ms300, drives=["frequency"])
        await driver.write("frequency", 30.0)
        await asyncio.sleep(1.9)
        before = emulator.energised("frequency")
        await asyncio.sleep(0.2)
        return before, emulator.energised("frequency")

    assert virtually(work()) == (True, False)


def test_ms300_is_refused_if_it_would_ignore_a_stop():
    emulator = ms300.Ms300()
    emulator.parameters[ms300.RUN_SOURCE] = 0
    with pytest.raises(InstrumentError, match="00-21"):
        virtually(on_emulator(emulator, Ms300, drives=["frequency"]))


@pytest.mark.parametrize("instrument", ["ms300", "e36312a"])
def test_a_late_reply_is_not_taken_for_the_next_answer(instrument):
    async def work():
        if instrument == "ms300":
            driver = await on_emulator(emulator := ms300.Ms300(), Ms300, timeout=1.0)
            first, second = (lambda at=at: driver.read_registers(at) for at in (0x0901, 0x0904))
        else:
            driver = await on_emulator(emulator := e36312a.E36312a(), E36312a)
            await driver.send("VOLT 12, (@2)")
            first, second = (lambda at=at: driver.numbers(f"VOLT? (@{at})") for at in (1, 2))
        emulator.inject("late-reply", np.random.default_rng(0))
        with pytest.raises(NoReply):
            await first()
        return await second()

    assert virtually(work()) == [12]


def test_scpi_errors_and_overloads_are_never_numbers():
    async def work():
        driver = await on_emulator(emulator := e36312a.E36312a(), E36312a, ["current1"])
        with pytest.raises(InstrumentError, match="-222"):
            await driver.write("current2", 4.0)
        assert not emulator.energised("current2")
        emulator.overloaded = True
        return await driver.poll()

    assert math.isnan(virtually(work()).values[0, 0])


@given(answer=st.binary(max_size=60))
def test_any_scpi_answer_is_a_reading_or_a_clear_error(answer):
    with pytest.raises(InstrumentError):
        virtually(driver_on(Scripted(lambda _: answer + b"\n"), E36312a, ["current1"]).poll())


def test_the_generator_gives_the_stated_volts_into_an_open_input():
    async def work():
        driver = await on_emulator(emulator := ks33500.Ks33500(), Ks33500, function="sine", frequency=100.0)
        await driver.write("amplitude", 0.5)
        return emulator.output(1e-4, np.random.default_rng(0))(np.arange(1000) * 1e-4)

    assert virtually(work()).std() == pytest.approx(0.5, rel=1e-3)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_outside_clients_understand_the_emulators(serve):
    from pymeasure.instruments.agilent import Agilent33500
    from pymeasure.instruments.keysight import KeysightE36312A

    mbpoll, served = program("mbpoll"), serve("mount-test")
    addresses = {name: each["address"] for name, each in tomllib.loads(served.bench.read_text())["instruments"].items()}
    lines = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n"}
    generator, supply = Agilent33500(addresses["generator"], **lines), KeysightE36312A(addresses["supply"], **lines)
    generator.shape, generator.frequency, generator.amplitude, generator.output = "SIN", 440, 0.2, True
    assert (generator.frequency, generator.amplitude, generator.output, generator.check_errors()) == (
        440,
        0.2,
        True,
        [],
    )
    supply.ch_1.voltage_setpoint, supply.ch_1.current_limit, supply.ch_1.output_enabled = 1.0, 2.0, True
    wait_for(lambda: supply.ch_1.current == pytest.approx(0.5))  # 1 V across 2 ohms

    def poll(*arguments):
        command = [mbpoll, "-m", "rtu", "-b", "9600", "-P", "none", "-0", "-1", "-r", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    poll("8193", addresses["drive"], "100")
    poll("8192", addresses["drive"], "18")
    wait_for(lambda: poll("8451", addresses["drive"]).split()[-1] == "100")
    wait_for(lambda: served.energised() == ["crosshead", "shaker", "coil"])
    generator.adapter.close()
    supply.adapter.close()
