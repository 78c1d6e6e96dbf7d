"""The GSV-8, the ILD1420 and the DI-4108: their documented bytes, split anywhere, and garbage."""

import asyncio
import contextlib
import struct
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench import InstrumentError, constant
from drivers.di4108 import Di4108
from drivers.gsv8 import Gsv8
from drivers.ild1420 import Ild1420
from simulators.instruments import di4108, gsv8, ild1420
from tests.links import Scripted, batches_of, driver_on, on_emulator, values_of, virtually

OK = bytes.fromhex("AA 50 00 85")
GSV8 = {
    bytes.fromhex("AA 94 8B 44 7A 00 00 85"): OK,
    bytes.fromhex("AA 90 8A 85"): bytes.fromhex("AA 54 00 44 7A 00 00 85"),
    bytes.fromhex("AA 90 24 85"): OK,
}


def gsv8_frame(value, status=0xB0):
    return bytes([0xAA, 0x17, status]) + struct.pack(">8f", value, *range(7)) + b"\x85"


def ild_frame(counter, raw):
    first, second = ([word & 63, word >> 6 & 63 | 0x40, word >> 12 | 0x80] for word in (counter, raw))
    return bytes([*first, *second[:2], second[2] | 0x40])


def ild_answers(command):
    answers = {b"GETINFO\n": b"Name: ILD1420-10\r\nMeasuring range: 10.00mm", b"GETOUTINFO_RS422\n": b"COUNTER DIST1"}
    return answers.get(command, b"") + b"\r\n->"


def di_answers(command):
    return b"" if command == b"start\r" else command


async def read(instrument, stream, cuts=()):
    if instrument == "gsv8":
        driver = driver_on(Scripted(GSV8), Gsv8, ["1"], rate=1000)
    elif instrument == "ild1420":
        driver = driver_on(Scripted(ild_answers), Ild1420, ["distance"])
        await driver.identify()
    else:
        driver = driver_on(Scripted(di_answers), Di4108, ["a0", "d0"])
    await driver.start()
    driver.link.play(stream, cuts)
    return await batches_of(driver)


STREAMS = {
    "gsv8": (b"".join(map(gsv8_frame, [1.5, -2.0, 85.25, 0.0])), [[1.5, -2.0, 85.25, 0.0]]),
    # distance = (102 raw / 65520 - 1) / 100 of the range
    "ild1420": (ild_frame(2**18 - 1, 32760) + ild_frame(0, 0) + ild_frame(1, 65520), [[5.0, -0.1, 10.1]]),
    "di4108": (bytes.fromhex("0040 0201 00C0 0300 0000 0201"), [[5.0, -5.0, 0.0], [1, 0, 1]]),
}


@pytest.mark.parametrize("instrument", STREAMS)
def test_a_stream_split_at_every_byte(instrument):
    stream, expected = STREAMS[instrument]
    for cuts in [range(len(stream)), *([cut] for cut in range(len(stream)))]:
        batches = virtually(read(instrument, stream, cuts))
        np.testing.assert_allclose(values_of(batches), expected, atol=1e-12)
        assert all(batch.lost == 0 for batch in batches)


@pytest.mark.parametrize("instrument", STREAMS)
@settings(max_examples=30)
@given(cuts=st.lists(st.integers(0, 144), max_size=12))
def test_a_stream_split_anyhow(instrument, cuts):
    stream, expected = STREAMS[instrument]
    np.testing.assert_allclose(values_of(virtually(read(instrument, stream, cuts))), expected, atol=1e-12)


@pytest.mark.parametrize("instrument", STREAMS)
@settings(max_examples=60)
@given(noise=st.binary(max_size=300), cuts=st.lists(st.integers(0, 300), max_size=5))
def test_any_bytes_give_batches_or_a_clear_error(instrument, noise, cuts):
    with contextlib.suppress(InstrumentError):
        batches = virtually(read(instrument, STREAMS[instrument][0] + noise, cuts))
        assert all(batch.values.shape[0] == len(batch.ports) for batch in batches)


@given(garbage=st.binary(min_size=1, max_size=30), at=st.integers(4 * 36 + 1, 6 * 36))
def test_gsv8_garbage_becomes_a_gap_and_never_a_number(garbage, at):
    stream = b"".join(gsv8_frame(float(value)) for value in range(12))
    batches = virtually(read("gsv8", stream[:at] + garbage + stream[at:]))
    values = values_of(batches)[0].tolist()
    assert set(values) <= set(range(12))
    assert values == sorted(set(values))
    assert values[-1] == 11
    assert any(batch.lost is None for batch in batches)


@pytest.mark.parametrize(
    ("instrument", "stream", "fault"),
    [
        ("gsv8", gsv8_frame(5000.0, status=0xB1), "overload"),
        ("ild1420", ild_frame(0, 262076), "no peak"),
        ("di4108", bytes.fromhex("FF7F 0201"), "beyond its range"),
    ],
)
def test_an_error_code_is_not_a_number(instrument, stream, fault):
    (batch,) = virtually(read(instrument, stream))
    assert np.isnan(batch.values[0, 0])
    assert fault in batch.fault


async def test_a_stall_of_our_own_is_not_taken_for_silence():
    link, loop = Scripted(), asyncio.get_running_loop()
    loop.call_later(0.01, time.sleep, 0.2)
    loop.call_later(0.1, loop.call_later, 0.001, link.received, b"it was waiting in the port")
    assert await link.read(0.05) == b"it was waiting in the port"


def test_ild1420_counts_lost_frames_by_its_counter():
    batches = virtually(read("ild1420", ild_frame(7, 100) + ild_frame(8, 100) + ild_frame(12, 100)))
    assert [batch.lost for batch in batches] == [0, 3]


def test_di4108_overflow_text_is_never_scaled():
    batches = virtually(read("di4108", bytes.fromhex("0040 0201") + b"stop 01", range(11)))
    assert values_of(batches)[0].tolist() == [5.0]


def test_di4108_restarts_after_a_stray_byte_and_unwraps_its_counter():
    async def work():
        emulator = di4108.Di4108(a0=constant(2.5), counter=lambda times: 40_000 * times)
        driver = await on_emulator(emulator, Di4108, ["a0", "counter"])
        asyncio.get_running_loop().call_later(1.0, emulator.inject, "garbage", np.random.default_rng(1))
        return await batches_of(driver, 4.0)

    batches = virtually(work())
    volts, counts = values_of(batches)
    assert set(volts) == {2.5}
    assert sum(batch.lost is None for batch in batches) == 1
    assert counts[-1] == pytest.approx(160_000, rel=0.02)


@pytest.mark.parametrize(
    ("kind", "emulator", "port"),
    [
        (Gsv8, lambda: gsv8.Gsv8(100.0, **{"1": constant(12.5)}), "1"),
        (Ild1420, lambda: ild1420.Ild1420(50.0, constant(12.5)), "distance"),
    ],
)
def test_an_instrument_left_streaming_is_taken_over(kind, emulator, port):
    async def work():
        await on_emulator(instrument := emulator(), kind, [port])
        await asyncio.sleep(1.0)
        return await batches_of(await on_emulator(instrument, kind, [port]), 0.5)

    np.testing.assert_allclose(values_of(virtually(work())), 12.5, atol=0.001)
