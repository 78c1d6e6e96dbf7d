"""Both waveform drivers, under the engine, against their stand-ins."""

import asyncio
import sys
import tomllib

import numpy as np
import pytest

from bench import InputError, InstrumentError, Settings, protocol
from bench.hardware.wiring import Bench
from bench.jobs import PluggedJob
from bench.plans.plan import Plan
from bench.simulation.virtual import Simulation
from simulators.instruments.nidaq import NiDaq
from simulators.instruments.soundcard import SoundCard
from tests.simulating import conduct

RATE = 10240
CARDS = {
    "nidaq": (NiDaq, "Dev1", "ai1", "ao0"),
    "soundcard": (SoundCard, "simulated", "in2", "out1"),
}
BENCH = """
instruments.card = {{ driver = "{0}", address = "{1}", rate = "10240 Hz" }}
channels.echo = {{ source = "card.{2}", unit = "V" }}
actuators.drive = {{ source = "card.{3}", unit = "V", min = "-1 V", max = "1 V", safe = "0 V", ramp = "0.3 s" }}
"""
each_card = pytest.mark.parametrize("card", CARDS)


def bench_of(card, edit=("", "")):
    return Bench(tomllib.loads(BENCH.format(card, *CARDS[card][1:]).replace(*edit)), "bench.toml")


def play(card, procedure, edit=("", ""), gain=1.0, **job):
    """With the output wired to an input. Returns the outcome, and every sample that left the card."""
    played = [np.zeros(1)]
    kind, _, port, _ = CARDS[card]
    simulation = Simulation("shaker", {}, 1)
    emulator = kind(lambda volts, rate: played.append(volts), **{port: lambda times: gain * played[-1]})
    simulation.bench, simulation.rig.instruments = bench_of(card, edit), {"card": emulator}

    def needs(needs, _):
        needs.sensor("echo", "V")
        needs.waveform("drive", "V", "echo")

    plan = Plan({"protocol": "record"}, "plan.toml")
    plan.protocol = protocol(Settings, needs)(procedure)
    outcome = conduct(PluggedJob(plan, simulation.bench, simulation, speed=np.inf, **job))
    assert simulation.energised() == []
    return outcome, np.concatenate(played)


def tone(seconds, then=None):
    async def procedure(run, _):
        for block in np.split(0.5 * np.sin(2 * np.pi * 160 * np.arange(seconds * RATE) / RATE), 10 * seconds):
            await run.actuator("drive").play(block)
        if then:
            await then(run)

    return procedure


def assert_faded(played):
    """A sine of 64 samples a cycle, whose amplitude goes to zero in 0.3 s with no step."""
    sounding = np.trim_zeros(np.where(np.abs(played) > 1e-7, played, 0))
    peaks = np.abs(sounding[: len(sounding) // 64 * 64]).reshape(-1, 64).max(axis=1)
    assert np.abs(np.diff(played)).max() < 0.5 * 2 * np.pi / 64 * 1.001
    assert np.all(np.diff(peaks) < 1e-6) and np.diff(peaks).min() > -0.02
    assert np.sum(peaks < 0.495) / 160 == pytest.approx(0.29, abs=0.02)
    assert peaks[-1] < 0.005


@each_card
def test_what_is_played_comes_back_sample_for_sample_and_ends_in_a_fade(card):
    outcome, played = play(card, tone(2))
    heard = np.trim_zeros(np.concatenate([block["echo"] for block in outcome.stored.blocks()]), "f")
    assert outcome.result["status"] == "completed"
    assert len(heard) > RATE
    np.testing.assert_allclose(heard, 0.5 * np.sin(2 * np.pi * np.arange(1, len(heard) + 1) / 64), atol=1e-6)
    assert_faded(played)


@each_card
def test_a_waveform_that_dries_up_is_faded_and_stops_the_test(card):
    outcome, played = play(card, tone(1, then=lambda run: run.sleep(5)))
    assert outcome.result["status"] == "error"
    assert "output underrun" in outcome.result["reason"]
    assert_faded(played)


@each_card
def test_samples_beyond_the_limit_never_reach_the_card(card):
    outcome, played = play(card, tone(1, then=lambda run: run.actuator("drive").play([0.1, -1.2])))
    assert "asked for -1.2 V, beyond its limits" in outcome.result["reason"]
    assert_faded(played)


@each_card
def test_a_waveform_output_takes_no_steady_voltage(card):
    outcome, _ = play(card, tone(1, then=lambda run: run.actuator("drive").set(0.5)))
    assert "nothing but zero" in outcome.result["reason"]


@each_card
def test_late_callbacks_stop_the_test(card):
    outcome, _ = play(card, tone(5), faults=["late-reply@1"])
    assert outcome.result["status"] == "error"
    assert "underrun" in outcome.result["reason"]


@each_card
@pytest.mark.parametrize(("fault", "words"), [("unplug", "lost|unplugged"), ("silence", "went silent")])
def test_a_card_that_goes_away_ends_at_zero(card, fault, words):
    outcome, _ = play(card, tone(9), faults=[f"{fault}@1.03"])
    assert any(word in outcome.result["reason"] for word in words.split("|"))


@each_card
def test_a_clipped_input_is_no_number(card):
    assert "no valid reading: input overload" in play(card, tone(2), gain=20)[0].result["reason"]


@each_card
def test_a_wrong_address_is_named(card):
    with pytest.raises((InputError, InstrumentError), match="Dev9"):
        play(card, tone(1), (CARDS[card][1], "Dev9"))


def test_a_rate_that_the_card_would_change_is_refused():
    outcome, played = play("nidaq", tone(1), ("10240", "10000"))
    assert "makes 10240 Hz of 10000 Hz" in outcome.result["reason"]
    assert not played.any()


@pytest.mark.parametrize(("card", "module"), [("nidaq", "nidaqmx.stream_readers"), ("soundcard", "sounddevice")])
async def test_a_missing_library_names_its_extra(card, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"\.\[{card}\]"):
        await bench_of(card).driver("card").identify()


@pytest.mark.parametrize("edit", [('safe = "0 V"', 'safe = "0.1 V"'), ('"-1 V"', '"0 V"'), ('"0.3 s"', '"5 s"')])
def test_an_actuator_that_cannot_swing_about_zero_is_refused(edit):
    with pytest.raises(InputError, match="plays a waveform, so give it"):
        play("nidaq", tone(1), edit)


async def test_the_last_block_of_a_vanished_client_does_not_follow_a_zero():
    card = NiDaq(lambda volts, rate: None)
    async with card.served() as address:
        host, port = address.removeprefix("sim://").split(":")
        reader, writer = await asyncio.open_connection(host, port)
        writer.write(b'{"do": "stream", "rate": 1000, "block": 200, "full_scales": {"ai0": 5}}\n')
        await reader.readexactly(1600)
        writer.write(np.ones(200).tobytes())
        await asyncio.sleep(0.02)
        await bench_of("nidaq", ("Dev1", address)).driver("card").write("ao0", 0.0)
        await reader.read()  # until the card has let the client go
        writer.close()
    assert not card.energised("ao0")
