"""Drawn channels, with gaps, offsets and changes of rate, come back from every format with their values and times."""

from pathlib import Path

import numpy as np
import pytest

from bench import read_recording
from tests.bench.files import writing
from tests.bench.files.writing import Burst, Channel

SEEDS = range(6)


def signal(random, count):
    """In 64ths, which every format holds exactly."""
    return np.round(64 * (40 * np.sin(0.2 * np.arange(count) + random.uniform(0, 6)) + random.normal(size=count))) / 64


def drawn(seed):
    """Both channels lose the same samples. The second begins later, and in every other draw the rate changes."""
    random = np.random.default_rng(seed)
    rate, slot, bursts = float(random.choice([50, 200, 1000, 2500])), int(random.choice([0, 25, 500])), []
    start = slot / rate
    for number in range(random.integers(2, 5)):
        rate *= random.choice([0.5, 2]) if seed % 2 and number == 1 else 1
        bursts.append((start, rate, count := int(random.integers(40, 200))))
        start += (count + random.choice([1, 2, 7, 300])) / rate
    force = [Burst(start, rate, signal(random, count)) for start, rate, count in bursts]
    travel = [Burst(start, rate, signal(random, count)) for start, rate, count in bursts]
    late = int(random.integers(1, 20))
    travel[0] = Burst(travel[0].times[late], travel[0].rate, travel[0].values[late:])
    return [Channel("force", "kN", force), Channel("travel", "mm", travel)]


def assert_holds(recording, channels, origin=0.0):
    for channel in channels:
        column = recording.column(channel.name)
        present = np.isfinite(column.values)
        assert column.unit == channel.unit
        np.testing.assert_array_equal(column.values[present], channel.values)
        assert [each.rate for each in column.timing] == pytest.approx([each.rate for each in channel.bursts], rel=1e-6)
        # Where the rate changes, one sample may fit both stretches. Its time is the same in either.
        assert [each.length for each in column.timing] == pytest.approx(
            [len(each.values) for each in channel.bursts], abs=1
        )
        times = np.concatenate([each.start + each.step * np.arange(each.length) for each in column.timing])
        np.testing.assert_allclose(times, channel.times - origin, rtol=1e-6, atol=1e-9)
        if column.times is not None:
            np.testing.assert_allclose(column.times[present], channel.times - origin, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("write", writing.WITH_GAPS, ids=lambda write: write.__name__)
def test_gaps_and_offsets(write):
    for seed in SEEDS:
        write(f"{seed}.dat", channels := drawn(seed))
        recording = read_recording(f"{seed}.dat")
        assert_holds(recording, channels, int(channels[0].times[0]) if write is writing.tdms_waveforms else 0)
        assert any("gap" in warning or "rate changes" in warning for warning in recording.warnings)
        assert [each.name for each in recording.signals] in (["force", "travel"], ["travel", "force"])


@pytest.mark.filterwarnings("ignore::UserWarning:rpc3")
@pytest.mark.parametrize("write", writing.WITH_GAPS + writing.UNBROKEN, ids=lambda write: write.__name__)
def test_unbroken_channels_are_read_without_a_warning(write):
    for seed in SEEDS[:2]:
        random = np.random.default_rng(seed)
        rate, count = float(random.choice([100, 800, 5000])), int(random.integers(100, 400))
        channels = [
            Channel(*each, [Burst(0, rate, signal(random, count))]) for each in (("force", "kN"), ("travel", "mm"))
        ]
        write(f"{seed}.dat", channels)
        assert_holds(recording := read_recording(f"{seed}.dat"), channels)
        assert recording.warnings == []


@pytest.mark.parametrize("seed", SEEDS)
def test_formats_of_one_bare_channel(seed):
    random = np.random.default_rng(seed)
    rate, values = int(random.choice([50, 200, 8000])), np.round(signal(random, random.integers(100, 400)), 1)
    Path("a.AT2").write_text(
        f"QUAKE\nNPTS= {len(values)}, DT= {1 / rate:.6f} SEC\n" + writing.wrapped(values, 5, "%14.7E")
    )
    Path("a.smc").write_text(writing.smc_text(values, rate))
    Path("a.wav").write_bytes(writing.wav_bytes(np.round(10 * values), rate))
    for name, scale in (("a.AT2", 1), ("a.smc", 1), ("a.wav", 2**15 / 10)):
        (column,) = (recording := read_recording(name)).columns
        np.testing.assert_allclose(scale * column.values, values, rtol=1e-12)
        assert (column.rate, column.breaks, recording.warnings) == (rate, (), [])


STAMPS = {
    "six decimals": lambda times: [f"{time:.6f}" for time in times],
    "milliseconds": lambda times: [f"{time:.3f}" for time in times],
    "five digits": lambda times: [f"{time:.4e}" for time in times],
    "single precision": lambda times: [repr(float(time)) for time in np.float32(times + 1000)],
    "packets of four": lambda times: [f"{time:.7f}" for time in np.repeat(times[::4], 4)],
}


@pytest.mark.parametrize("stamps", STAMPS)
@pytest.mark.parametrize("rate", [128, 300, 750, 1024, 2048, 2560])
@pytest.mark.parametrize("gap", [0, 400])
def test_coarse_stamps_tell_the_rate_and_the_gap(stamps, rate, gap):
    count = 12 * rate // 8 * 8
    slots = np.arange(count) + gap * (np.arange(count) >= count // 2)
    rows = zip(STAMPS[stamps](slots / rate), np.sin(0.2 * slots), strict=True)
    Path("a.csv").write_text("time (s),a (g)\n" + "".join(f"{time},{value:.5f}\n" for time, value in rows))
    column = read_recording("a.csv").column("a")
    assert (column.rate, column.breaks) == (pytest.approx(rate, rel=2e-5), (count // 2,) if gap else ())
    np.testing.assert_allclose(column.times - column.times[0], slots / rate, atol=1.5e-3 if gap else 1e-4)
