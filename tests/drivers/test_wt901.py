import asyncio

import numpy as np
import pytest

from bench import Emulator, InstrumentError, constant
from bench.simulation.virtual import MemoryLink
from drivers.wt901 import Options, Wt901
from simulators.instruments import wt901
from tests.links import virtually

VECTOR = bytes.fromhex("55 51 00 04 00 FC 00 08 C4 09 7B")
PORTS = ["acceleration_x", "acceleration_y", "acceleration_z", "temperature"]


def talk(emulator, dialogue, **options):
    async def connected():
        driver = Wt901(Options(**options), PORTS)
        driver.link = MemoryLink("sensor", emulator)
        await driver.link.open()
        return await dialogue(driver)

    return virtually(connected())


def decoded(pieces, count):
    async def dialogue(driver):
        for number, piece in enumerate(pieces):
            asyncio.get_running_loop().call_later(0.01 * number, driver.link.received, piece)
        stream = driver.stream()
        return [await anext(stream) for _ in range(count)]

    return talk(Emulator(), dialogue)


async def first_batch(driver):
    await driver.identify()
    await driver.start()
    return await anext(driver.stream())


@pytest.mark.parametrize("cut", range(1, 11))
def test_a_frame_decodes_wherever_it_is_split(cut):
    (batch,) = decoded([VECTOR[:cut], VECTOR[cut:]], 1)
    assert batch.values[:, 0].tolist() == [0.5, -0.5, 1.0, 25.0]
    assert batch.lost == 0


def test_a_damaged_frame_is_a_gap_and_never_a_number():
    before, after = decoded([VECTOR + VECTOR[:3] + b"\x05" + VECTOR[4:] + VECTOR * 2], 2)
    assert (before.lost, after.lost) == (0, None)
    assert np.hstack([before.values, after.values])[0].tolist() == [0.5] * 3


def test_the_emulator_sends_the_known_frame():
    sensor = wt901.Wt901(acceleration_x=constant(0.5), acceleration_y=constant(-0.5), acceleration_z=constant(1.0))

    async def dialogue(driver):
        await driver.identify()
        return await driver.link.read_exactly(11, 1.0)

    assert talk(sensor, dialogue) == VECTOR


def test_start_sets_the_rate_and_a_filter_below_half_of_it():
    sensor = wt901.Wt901(acceleration_z=constant(1.0))
    batch = talk(sensor, first_batch, rate=200, baud=115200)
    assert (sensor.registers[0x02], sensor.registers[0x03], sensor.registers[0x1F]) == (2, 0x0B, 2)
    assert batch.rate == 200
    assert set(batch.values[2]) == {1.0}


def test_a_sensor_that_ignores_its_settings_is_refused(monkeypatch):
    monkeypatch.setattr(wt901, "UNLOCKED_FOR", 0.0)
    with pytest.raises(InstrumentError, match="did not take a rate of 50 Hz"):
        talk(wt901.Wt901(), first_batch)


def test_a_reading_at_the_end_of_the_range_is_no_number():
    batch = talk(wt901.Wt901(acceleration_y=constant(-17.0)), first_batch)
    assert np.isnan(batch.values).all(axis=1).tolist() == [False, True, False, False]
    assert "16 g" in batch.fault


@pytest.mark.parametrize(("rate", "words"), [(30, "one of 0.2"), (100, "carries only 87")])
def test_a_rate_that_cannot_be_had_is_refused(rate, words):
    with pytest.raises(ValueError, match=words):
        Options(rate=rate)
