import asyncio
import math

import pytest

from bench import InstrumentError, constant
from bench.simulation.virtual import MemoryLink
from drivers.waveshare_analog import WaveshareAnalog
from drivers.waveshare_relay import WaveshareRelay
from simulators.instruments import waveshare


class Tapped(MemoryLink):
    def __init__(self, emulator):
        super().__init__("tapped", emulator)
        self.sent = []

    async def write(self, data):
        self.sent.append(data.hex(" ").upper())
        await super().write(data)


async def connected(kind, emulator, reads=(), **options):
    driver = kind(kind.options_model(**options), reads)
    driver.link = Tapped(emulator)
    await driver.link.open()
    return driver


async def test_the_relay_driver_sends_the_published_frames():
    module = waveshare.WaveshareRelay()
    driver = await connected(WaveshareRelay, module)
    await driver.write("relay1", 1)
    assert module.energised("relay1")
    assert await driver.holds("relay1", 1)
    await driver.write("relay1", 0)
    assert not module.energised("relay1")
    assert driver.link.sent == ["01 05 00 00 FF 00 8C 3A", "01 01 00 00 00 08 3D CC", "01 05 00 00 00 00 CD CA"]


async def test_each_relay_of_a_large_module_is_its_own():
    module = waveshare.WaveshareRelay(16)
    driver = await connected(WaveshareRelay, module, ["relay3", "relay11"], relays=16)
    await driver.write("relay11", 1)
    assert [number for number, closed in enumerate(module.closed, 1) if closed] == [11]
    assert (await driver.poll()).values.ravel().tolist() == [0, 1]


async def test_a_module_with_fewer_relays_is_refused():
    driver = await connected(WaveshareRelay, waveshare.WaveshareRelay(4))
    with pytest.raises(InstrumentError, match="no such address"):
        await driver.identify()


async def test_a_relay_that_drops_out_is_noticed():
    module = waveshare.WaveshareRelay()
    driver = await connected(WaveshareRelay, module)
    await driver.write("relay2", 1)
    module.closed[1] = False
    with pytest.raises(InstrumentError, match="relay2 went off by itself"):
        await driver.poll()


async def test_polls_among_writes_raise_no_false_alarm():
    driver = await connected(WaveshareRelay, waveshare.WaveshareRelay(), ["relay1"])
    for value in (1, 0, 1):
        _, _, after = await asyncio.gather(driver.poll(), driver.write("relay1", value), driver.poll())
        assert after.values[0, 0] == value


async def test_the_analogue_driver_sends_the_published_frames():
    module = waveshare.WaveshareAnalog(ai1=constant(12.0), ai8=constant(1.25))
    driver = await connected(WaveshareAnalog, module, ["ai1", "ai8"], ranges={"ai8": "0-5 V"})
    await driver.identify()
    await driver.start()
    assert (await driver.poll()).values.ravel() == pytest.approx([12.0, 1.25], abs=0.003)
    assert (driver.inputs["ai1"], driver.inputs["ai8"]) == ("mA", "V")
    assert [frame for frame in driver.link.sent if frame[3:5] != "03"] == [
        "01 06 10 00 00 03 CD 0B",
        "01 04 00 00 00 08 F1 CC",
    ]


@pytest.mark.parametrize(("current", "fault"), [(0.0, "wire is broken"), (3.4, "wire is broken"), (22.0, "beyond")])
async def test_a_current_outside_the_range_is_no_number(current, fault):
    driver = await connected(WaveshareAnalog, waveshare.WaveshareAnalog(ai1=constant(current)), ["ai1"])
    await driver.start()
    batch = await driver.poll()
    assert math.isnan(batch.values[0, 0])
    assert fault in batch.fault


def test_ranges_of_two_models_are_refused():
    with pytest.raises(ValueError, match="either"):
        WaveshareAnalog(WaveshareAnalog.options_model(range="0-5 V", ranges={"ai2": "0-10 V"}))
