import asyncio
import math

import numpy as np
import pytest
from pytest import approx

from bench import InstrumentError, NoReply
from bench.simulation.virtual import MemoryLink
from drivers.mtsics import Mtsics, Options
from simulators.instruments import mtsics
from simulators.instruments.lines import LineEmulator
from tests.links import virtually


class Scripted(LineEmulator):
    def __init__(self, reply):
        super().__init__()
        self.reply = reply

    def command(self, line):
        self.send(self.reply)


def talk(emulator, dialogue):
    async def connected():
        driver = Mtsics(Options(), ["mass"])
        driver.link = MemoryLink("balance", emulator)
        await driver.link.open()
        return await dialogue(driver)

    return virtually(connected())


@pytest.fixture
def balance():
    return mtsics.Mtsics(220.0, 4, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("reply", "grams"),
    [
        (b"S S     100.00 g\r\n", [100.0]),
        (b"S S    -12.5 mg\r\n", [-0.0125]),
        (b"S S 1.5 kg\r\n", [1500.0]),
        (b"Net   5.0 g\r\nS S       7.25 g\r\n", [7.25]),
        (b"S D     100.00 g\r\n", []),
        (b"S I\r\n", []),
    ],
)
def test_only_a_stable_reply_is_a_sample(reply, grams):
    assert talk(Scripted(reply), Mtsics.poll).values.ravel().tolist() == approx(grams)


@pytest.mark.parametrize(("reply", "fault"), [(b"S +\r\n", "overload"), (b"S -\r\n", "underload")])
def test_a_load_out_of_range_is_no_number(reply, fault):
    batch = talk(Scripted(reply), Mtsics.poll)
    assert math.isnan(batch.values[0, 0])
    assert batch.fault.startswith(fault)


@pytest.mark.parametrize(
    ("reply", "error", "words"),
    [
        (b"ES\r\n", InstrumentError, "does not know"),
        (b"S S 12 PCS\r\n", InstrumentError, "set its unit to g"),
        (b"S S 10\xf7.00 g\r\n", NoReply, "no answer"),
    ],
)
def test_what_is_no_weight_is_refused(reply, error, words):
    with pytest.raises(error, match=words):
        talk(Scripted(reply), Mtsics.poll)


def test_it_names_a_balance_that_was_left_repeating(balance):
    async def dialogue(driver):
        await driver.link.write(b"SIR\r\n")
        await asyncio.sleep(1)
        return await driver.identify()

    assert talk(balance, dialogue) == "SIM205 220.0000 g no. 20260004"


def test_the_way_to_a_new_weight_is_never_recorded(balance):
    async def dialogue(driver):
        balance.place(48.0)
        readings = []
        for _ in range(10):
            readings += (await driver.poll()).values.ravel().tolist()
            await asyncio.sleep(0.4)
        return readings

    assert talk(balance, dialogue) == approx([48.0] * 6, abs=3e-4)


def test_a_late_reply_is_not_taken_for_the_next_weight(balance):
    async def dialogue(driver):
        balance.settling = 0.01
        balance.inject("late-reply", None)
        with pytest.raises(NoReply):
            await driver.poll()
        balance.place(48.0)
        await asyncio.sleep(0.1)
        return await driver.poll()

    assert talk(balance, dialogue).values[0, 0] == approx(48.0, abs=3e-4)


def test_a_balance_that_never_settles_is_an_error():
    async def dialogue(driver):
        await driver.start()
        async for _ in driver.stream():
            pass

    with pytest.raises(InstrumentError, match="does not settle"):
        talk(Scripted(b"S D 1.0 g\r\n"), dialogue)


def test_the_emulator_tares_zeroes_and_waits_as_the_manual_says():
    balance = mtsics.Mtsics(220.0, 2, np.random.default_rng(1))
    script = [
        (100, "SI", "S D       0.10 g"), (None, "S", "S S     100.00 g"), (None, "T", "T S     100.00 g"),
        (150, "S", "S S      50.00 g"), (None, "TA", "TA A     100.00 g"), (None, "TAC", "TAC A"),
        (None, "Z", "Z A"), (None, "SI", "S S       0.00 g"), (300, "S", "S +"), (None, "si", "ES"),
    ]  # fmt: skip

    async def dialogue(driver):
        for grams, command, expected in script:
            if grams:
                balance.place(grams)
            await driver.link.write(command.encode() + b"\r\n")
            reply = (await driver.link.read_until(b"\r\n", 5)).decode()
            assert len(reply) == len(expected) + 2
            for word, wanted in zip(reply.split(), expected.split(), strict=True):
                assert word == wanted or float(word) == approx(float(wanted), abs=0.021)

    talk(balance, dialogue)
