"""Records that are taken a piece at a time give the figures of the whole, in memory that does not grow."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import rainflow
from scipy import signal

from bench import Column, Findings, Recording
from bench.analysis.shocks import shock_spectrum, shock_spectrum_of_pieces
from protocols.vibration.recordings import octaves, psd
from tests.simulating import hilbench, simulate

RATE, COUNT = 10_000, 1_000_000
TIMES = np.arange(COUNT) / RATE
G = 9806.65
"""mm/s²"""


def results(values, breaks=(), **settings):
    findings = Findings()
    psd.apply([Recording("record", [Column("a", "g", values, RATE, breaks=breaks)])], settings, findings)
    return {name: each["value"] for name, each in findings.results.items()}


@pytest.mark.parametrize("breaks", [(), tuple(range(20_000, COUNT, 20_000))], ids=["unbroken", "in bursts"])
@pytest.mark.parametrize("frequency", [10.3, 147.21])
def test_a_tone(frequency, breaks):
    found = results(
        np.sin(2 * np.pi * frequency * TIMES) + 3 * np.sin(2 * np.pi * 6 * TIMES), breaks, band_from="10 Hz"
    )
    omega = 2 * np.pi * frequency
    assert found["peak_frequency"] == pytest.approx(frequency, abs=0.02)
    assert found["velocity_rms"] == pytest.approx(G / omega / 2**0.5, rel=0.02)
    assert found["displacement_rms"] == pytest.approx(G / omega**2 / 2**0.5, rel=0.02)


@pytest.mark.parametrize("at", [3.0, 12.5, 15.6, 50.0, 96.0])
def test_a_knock_weighs_the_same_wherever_the_pieces_meet(at):
    knock = np.exp(-(((TIMES - at) / 0.05) ** 2)) * np.sin(2 * np.pi * 200 * TIMES)
    expected = G / (2 * np.pi * 200) * np.sqrt(np.mean(knock**2))
    assert results(knock, band_from="10 Hz")["velocity_rms"] == pytest.approx(expected, rel=0.005)


def test_noise_against_one_transform_of_the_whole():
    noise = np.random.default_rng(0).normal(size=COUNT)
    lines, power = signal.periodogram(noise, RATE, scaling="spectrum")
    band = (lines >= 5) & (lines <= 1000)
    expected = G * np.sqrt(np.sum(power[band] / (2 * np.pi * lines[band]) ** 4))
    assert results(noise, band_from="5 Hz", band_to="1000 Hz")["displacement_rms"] == pytest.approx(expected, rel=0.01)


def test_octaves_of_a_sweep_whose_last_band_lies_in_the_last_moments():
    sweep, findings = signal.chirp(TIMES[:600_000], 15, 60, 900, "logarithmic"), Findings()
    settings = {"band_from": "10 Hz", "band_to": "1000 Hz"}
    octaves.apply([Recording("record", [Column("a", "g", sweep, RATE)])], settings, findings)
    last = findings.tables["bands"]["rows"][-1]
    assert last["rms"] == pytest.approx(np.sqrt(np.log(900 / last["lower_edge"]) / np.log(60) / 2), rel=0.1)


def test_a_tone_that_is_slower_than_a_piece_is_found():
    assert results(np.sin(2 * np.pi * 0.11 * TIMES))["peak_frequency"] == pytest.approx(0.11, abs=0.002)


def test_a_shock_spectrum_is_the_same_in_pieces_of_any_length():
    noise, frequencies = np.random.default_rng(0).normal(size=5001), [5, 50, 500]
    found = shock_spectrum_of_pieces(np.split(noise, [1, 2, 700, 700, 1333]), RATE, frequencies)
    np.testing.assert_allclose(found.maximax, shock_spectrum(noise, RATE, frequencies).maximax, rtol=1e-9)


def test_a_run_three_times_as_long_takes_no_more_memory():
    short, long = (
        simulate("record", {"duration": f"{seconds} s"}, out=Path(f"run{seconds}")).stored for seconds in (35, 105)
    )
    table = long.channel("table").values
    methods = {
        "psd": ("channel=table",), "srs": ("channel=table", "frequencies=[100]"), "rainflow": ("channel=table",),
        "transmissibility": ("input=table", "output=payload"),
    }  # fmt: skip
    found = {}
    for method, settings in methods.items():
        peaks = []
        for run in (short, short, long):  # the first time loads the libraries
            tracemalloc.start()
            found[method] = hilbench(
                "analyze", method, run.path, "--json", *(f"--set={each}" for each in settings)
            ).json
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        assert peaks[2] < peaks[1] + table.nbytes / 2, method
    assert found["psd"]["results"]["rms"]["value"] == pytest.approx(table.std())
    cycles = found["rainflow"]["results"]
    assert cycles["full_cycles"]["value"] + cycles["half_cycles"]["value"] / 2 == sum(
        each for _, each in rainflow.count_cycles(table)
    )
