import numpy as np
import pytest

from simulators.plants.shaker import Fixture, Shaker, ShakerTable, Specimen

RATE = 10240.0


def table(shaker=None, **specimen):
    return ShakerTable(Shaker(**shaker or {}), Fixture(), Specimen(**specimen), np.random.default_rng(1))


def sine(plant, volts, frequency, seconds=1):
    for block in np.split(volts * np.sin(2 * np.pi * frequency * np.arange(seconds * RATE) / RATE), 20):
        plant.drive(block, RATE)
    return np.abs(plant.motion["control"]).max()


@pytest.mark.parametrize(("natural", "q"), [(25, 50), (180, 20), (1900, 5)])
def test_the_specimen_is_a_damped_oscillator_on_a_table_that_spans_40_db(natural, q):
    plant = table(resonance=natural, q=q)
    plant.drive(1e-3 * (np.arange(2**17) == 0), RATE)
    lines = np.fft.rfftfreq(2**17, 1 / RATE)
    band = (lines >= 20) & (lines <= 2000)
    control, response = (np.fft.rfft(plant.motion[point])[band] for point in ("control", "response"))
    r = lines[band] / natural
    np.testing.assert_allclose(response / control, (1 + 1j * r / q) / (1 - r * r + 1j * r / q), rtol=0.005)
    assert np.abs(control).max() > 100 * np.abs(control).min()


def test_the_amplifier_saturates():
    assert sine(table({"saturation": 1}), 0.5, 60) == pytest.approx(sine(table(), 0.5, 60))
    assert sine(table({"saturation": 1}), 5, 60) < sine(table(), 5, 60) / 2


@pytest.mark.parametrize(("millimetres", "hits"), [(11, False), (14, True)])
def test_the_table_hits_its_stops_at_half_the_stroke(millimetres, hits):
    volts = millimetres / 1000 * (2 * np.pi * 8) ** 2 / 9.80665 / 15  # far below the suspension's resonance
    plant = table()
    sine(plant, volts, 0.5, seconds=2)
    assert plant.hit_stops == hits


def test_the_resonance_falls_with_cycles_at_100_g():
    plant = table(mass=0, q=5, life=50_000)
    sine(plant, 1.0, 180, seconds=5)
    share = 900 * (np.abs(plant.motion["response"]).max() / 100) ** 2 / 50_000
    assert 1 - plant.resonance / 180 == pytest.approx(0.2 * share, rel=0.05)
