"""What `freeze`, `spike`, `drop`, `wrong-rate` and `replug` do to each kind of emulator, as its driver sees it."""

import asyncio
import contextlib
import tomllib
from pathlib import Path

import numpy as np
import pytest

from bench import Emulator, InputError, InstrumentError, now
from bench.basics import plugins
from bench.hardware.links import Links
from bench.plans.needs import Needs
from bench.simulation.faults import Fault
from bench.simulation.ports import offered
from bench.simulation.virtual import MemoryLink, Simulation
from simulators.instruments.e36312a import E36312a
from simulators.instruments.ks34465a import Ks34465a
from simulators.instruments.wt901 import Wt901
from tests.links import batches_of, on_emulator, values_of, virtually
from tests.processes import wait_for
from tests.simulating import hilbench, job_for

# A rig and a channel for each emulator with sensors that a bundled rig has.
STREAMED = [
    ("mount", "force"),
    ("mount", "displacement"),
    ("mount", "table"),
    ("home-built", "force"),
    ("shaker", "control"),
    ("sawmill", "vibration"),
]
POLLED = [
    ("mount", "coil_current"),
    ("rotating-bending", "temperature"),
    ("sawmill", "power"),
    ("sawmill", "speed"),
    ("pin-on-disc", "mass"),
]
FASTER = {"temperature": {"rate": 10}, "mass": {"rate": 5}, "speed": {"rate": 10}, "coil_current": {"rate": 10}}
"""For channels that their rigs poll too seldom for a fault of 0.4 s to show."""
STRIKES, ENDS = 2.0, 5.0


class Watch:
    """One channel of a rig at rest, read by its driver alone, with faults at `STRIKES` seconds."""

    def __init__(self, rig, channel, *faults, **vices):
        self.simulation = Simulation(rig, {"sensors": {channel: FASTER.get(channel, {}) | vices}}, 1)
        self.channel = self.simulation.bench.channels[channel]
        self.rate = self.simulation.bench.rate(channel)
        self.times, self.values = np.empty(0), np.empty(0)
        virtually(self._watch(faults))

    def between(self, start, end):
        """The values that arrived then."""
        return self.values[(start < self.times) & (self.times <= end)]

    async def _watch(self, faults):
        bench, name = self.simulation.bench, self.channel.instrument
        links = Links(bench, self.simulation)
        self.simulation.power_up()
        await links.identify(name)
        await (driver := links.drivers[name]).start()
        for text in faults:
            fault = Fault.parse(f"{text}@0", bench, Needs(bench, "none", "no plan"))
            asyncio.get_running_loop().call_later(STRIKES, self.simulation.inject, fault)
        began = now()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(ENDS):
                async for batch in driver.stream():
                    if self.channel.port in batch.ports:
                        raw = batch.values[batch.ports.index(self.channel.port)]
                        self.values = np.append(self.values, raw * self.channel.scale + self.channel.offset)
                        self.times = np.append(self.times, np.full(len(raw), now() - began))


def instrument_of(rig, channel):
    return Simulation(rig, {}, 1).bench.channels[channel].instrument


def test_the_faults_are_listed():
    listed = hilbench("list", "faults").out.split()
    assert {"freeze", "spike", "drop", "wrong-rate", "replug"} <= set(listed)


@pytest.mark.parametrize(("rig", "channel"), [*STREAMED, POLLED[1], POLLED[2], POLLED[4]])
def test_a_frozen_sensor_repeats_one_value_in_valid_frames(rig, channel):
    noisy = {"offset": 2, "noise": 0.5}
    sound, frozen = Watch(rig, channel, **noisy), Watch(rig, channel, f"freeze:{channel}", **noisy)
    assert len(set(sound.between(3, ENDS))) > 1
    assert len(set(frozen.between(3, ENDS))) == 1
    assert frozen.values[-1] in frozen.between(0, STRIKES + 0.3)
    assert len(frozen.values) == len(sound.values)


@pytest.mark.parametrize(
    ("emulator", "driver", "port"), [(Wt901, "wt901", "acceleration_x"), (Ks34465a, "ks34465a", "voltage")]
)
def test_an_emulator_of_no_bundled_rig_freezes_too(emulator, driver, port):
    async def readings():
        rising = emulator(**{port: lambda times: times / 10})
        reader = await on_emulator(rising, plugins.load("drivers", driver), [port])
        asyncio.get_running_loop().call_at(3, rising.sensor_faults.freeze, port)
        return values_of(await batches_of(reader))[0]

    values = virtually(readings())
    assert values[0] < 0.2
    assert values[-1] == pytest.approx(0.3, abs=0.02)


def test_a_frozen_read_back_does_not_follow_its_output():
    async def currents():
        supply, replies = E36312a(), []
        supply.line = replies.append
        for amperes in (1, 2):
            supply.receive(f"VOLT 6\nCURR {amperes}\nOUTP ON\n".encode())
            await asyncio.sleep(1)
            supply.receive(b"MEAS:CURR?\n")
            supply.sensor_faults.freeze("current1")
        return [float(reply) for reply in replies], supply.current(1)(np.array([now()]))[0]

    shown, true = virtually(currents())
    assert shown == [1, 1]
    assert true == pytest.approx(2)


@pytest.mark.parametrize(("rig", "channel"), STREAMED + POLLED)
def test_a_spike_is_one_wild_reading_inside_the_trips(rig, channel):
    sound, spiked = Watch(rig, channel), Watch(rig, channel, f"spike:{channel}")
    (place,) = np.flatnonzero(sound.values != spiked.values)
    assert STRIKES <= spiked.times[place] < STRIKES + 1
    assert abs(spiked.values[place] - sound.values[place]) > 10 * sound.values.std()
    assert spiked.channel.trip_above is None or spiked.values[place] < spiked.channel.trip_above
    assert spiked.channel.trip_below is None or spiked.values[place] > spiked.channel.trip_below


@pytest.mark.parametrize(("rig", "channel"), [each for each in STREAMED if each[0] != "shaker"])
def test_a_drop_loses_whole_frames_for_0_4_s(rig, channel):
    sound, holed = Watch(rig, channel), Watch(rig, channel, f"drop:{instrument_of(rig, channel)}")
    packet = np.diff(sound.times).max()
    assert (len(sound.values) - len(holed.values)) / sound.rate == pytest.approx(0.4, abs=packet + 0.01)
    assert np.ptp(holed.values) <= 1.5 * np.ptp(sound.values)


def test_a_daq_card_says_that_it_has_dropped_samples():
    with pytest.raises(InstrumentError, match="200279"):
        Watch("shaker", "control", "drop:daq")


@pytest.mark.parametrize(("rig", "channel"), POLLED)
def test_a_drop_loses_the_replies_of_0_4_s(rig, channel):
    holed = Watch(rig, channel, f"drop:{instrument_of(rig, channel)}")
    assert len(holed.between(STRIKES + 0.01, STRIKES + 0.4)) == 0
    assert len(holed.between(STRIKES - 0.4, STRIKES)) > 0
    assert len(holed.between(ENDS - 1, ENDS)) == pytest.approx(holed.rate, abs=1)


@pytest.mark.parametrize(("rig", "channel"), STREAMED)
def test_a_stream_at_the_wrong_rate_is_2_5_times_too_fast(rig, channel):
    watch = Watch(rig, channel, f"wrong-rate:{instrument_of(rig, channel)}")
    assert len(watch.between(1, 2)) == pytest.approx(watch.rate, rel=0.1)
    assert len(watch.between(3, 5)) == pytest.approx(2 * 2.5 * watch.rate, rel=0.05)


@pytest.mark.parametrize(("rig", "channel"), POLLED)
def test_a_polled_instrument_at_the_wrong_rate_is_slow_but_not_silent(rig, channel):
    watch = Watch(rig, channel, f"wrong-rate:{instrument_of(rig, channel)}")
    assert len(watch.between(1, 2)) == pytest.approx(watch.rate, abs=1)
    assert 0 < len(watch.between(STRIKES + 0.01, ENDS)) <= 3 * watch.rate / 2.5


def test_a_replugged_port_opens_again_after_1_s_with_its_output_still_on():
    async def replug():
        supply = E36312a()
        await (old := MemoryLink("memory", supply)).open()
        await old.write(b"OUTP ON\n")
        supply.inject("replug", None)
        await asyncio.sleep(0.99)
        with pytest.raises(OSError, match="unplugged"):
            await MemoryLink("memory", supply).open()
        await asyncio.sleep(0.02)
        await (new := MemoryLink("memory", supply)).open()
        with pytest.raises(InstrumentError, match="was lost"):
            await old.write(b"OUTP OFF\n")
        await old.close()
        await new.write(b"OUTP?\n")
        return await new.read(1)

    assert virtually(replug()).strip() == b"1"


@pytest.mark.parametrize("faults", [("unplug", "replug"), ("replug", "unplug")])
def test_a_replug_does_not_undo_an_unplug(faults):
    async def unplugged():
        emulator = Emulator()
        for fault in faults:
            emulator.inject(fault, None)
        await asyncio.sleep(3)
        return emulator.unplugged

    assert virtually(unplugged())


async def opened(address):
    """A link to the address, as soon as it opens."""
    async with asyncio.timeout(30):
        while True:
            with contextlib.suppress(OSError):
                await (link := plugins.load("links", "serial")(address)).open()
                return link
            await asyncio.sleep(0.02)


@pytest.mark.parametrize("transport", ["pty", "socket"])
async def test_a_served_port_comes_back_under_the_same_name(transport):
    supply = E36312a()
    supply.transport = transport
    async with offered(supply, lambda: None) as address:
        old = await opened(address)
        await old.write(b"OUTP ON\nOUTP?\n")
        await old.read_until(b"\n", 30)
        supply.inject("replug", None)
        pulled = now()
        with pytest.raises(InstrumentError, match="was lost"):
            await old.read(30)
        await old.close()
        new = await opened(address)
        assert now() - pulled > 0.99
        await new.write(b"OUTP?\n")
        assert (await new.read_until(b"\n", 30)).strip() == b"1"
        await new.close()


def test_sim_serve_replugs_a_symlink_and_removes_it_at_the_end(serve):
    served = serve("tension", "--fault", "replug:amplifier@0")
    port = Path(tomllib.loads(served.bench.read_text())["instruments"]["amplifier"]["address"])
    assert port.is_symlink()
    port.write_bytes(b"\0")  # faults are timed from the first byte
    wait_for(lambda: not port.is_symlink())
    wait_for(port.is_char_device)
    served.process.terminate()
    wait_for(lambda: not port.parent.exists())


def test_an_emulator_still_sends_where_no_loop_runs():
    emulator, sent = Emulator(), []
    emulator.line = sent.append
    emulator.send(b"OK")
    assert sent == [b"OK"]


@pytest.mark.parametrize(
    ("protocol", "text", "sources"),
    [
        ("compression", "freeze@1", {"amplifier.1"}),
        ("tension", "freeze@1", {"amplifier.1", "amplifier.2"}),
        ("tension", "freeze:extension@1", {"amplifier.2"}),
        ("random-level", "freeze@1", {"daq.a0", "daq.a1"}),
        ("random-level", "spike@1", {"daq.a0"}),
        ("random-level", "spike:laser@1", {"laser.distance"}),
    ],
)
def test_which_sensors_a_fault_hits(protocol, text, sources):
    (fault,) = job_for(protocol, faults=[text]).injector.faults
    assert set(fault.sources) == sources


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("freeze:generator@1", "generator has no sensor; name a channel"),
        ("spike:forse@1", 'no instrument "forse".*force'),
        ("drop:force@1", 'no instrument "force"'),
    ],
)
def test_a_fault_with_nothing_to_hit_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        job_for("compression", faults=[text])
