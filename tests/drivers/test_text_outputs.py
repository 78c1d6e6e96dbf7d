"""The text driver's commands, on the same port as its readings."""

import asyncio
import itertools
import math

import numpy as np
import pytest

from bench import InstrumentError, now, ticks
from drivers.text import Text
from tests.links import Scripted, batches_of, driver_on, values_of, virtually

SPEED = {"set": "V {value:.3f}", "safe": "STOP", "unit": "mm/min", "acknowledge": "OK"}


def sketch(answers, reads=("force",), speed=SPEED, **options):
    options = {"pattern": "{force}", "rate": 80, "outputs": {"speed": speed}} | options
    driver = driver_on(Scripted(answers), Text, reads, ["speed"], **options)
    driver.safe = {"speed": 0.0}
    return driver


async def count_aloud(link):
    link.received(b"\n")
    numbers = itertools.count()
    await asyncio.sleep(0.001)
    async for _ in ticks(1 / 80):
        link.received(b"%d\r\n" % next(numbers))


@pytest.mark.parametrize("echo", [False, True])
def test_commands_cost_no_reading(echo):
    async def work():
        driver = sketch(lambda command: (0.017, (command if echo else b"") + b"OK\r\n"))
        await driver.write("speed", 0.0)
        began, delays, batches = now(), [], []

        async def read():
            async for batch in driver.stream():
                batches.append(batch)
                delays.append(now() - began - 0.001 - batch.values[0, 0] / 80)

        tasks = [asyncio.create_task(read()), asyncio.create_task(count_aloud(driver.link))]
        async for time in ticks(1 / 25):
            await driver.write("speed", time)
            if time > began + 4:
                break
        assert not any(task.done() for task in tasks)
        return batches, delays, driver.link.written

    batches, delays, written = virtually(work())
    assert len(batches) > 320
    assert len(written) > 100
    assert values_of(batches)[0].tolist() == list(range(len(batches)))
    assert {batch.lost for batch in batches} == {0}
    assert max(delays) < 1e-6
    np.testing.assert_allclose(np.diff([batch.times[0] for batch in batches]), 1 / 80, atol=1e-6)


@pytest.mark.parametrize(("acknowledge", "holds"), [("OK", True), (None, None)])
def test_a_stop_needs_no_stream_and_is_confirmed_only_by_its_acknowledgement(acknowledge, holds):
    async def work():
        driver = sketch({b"STOP\r": b"OK\r\n"}, speed=SPEED | {"acknowledge": acknowledge}, line_end="\r")
        await driver.write("speed", 0.0)
        return await driver.holds("speed", 0.0), driver.link.written

    assert virtually(work()) == (holds, [b"STOP\r"])


@pytest.mark.parametrize(
    ("answer", "message", "seconds"),
    [
        (b"ERR too fast\n", "refused \"V 5.000\": it said 'ERR too fast'", 0.001),
        (b"12.5\nNOT OK\n", "\"V 5.000\" was not acknowledged within 1 s; it said 'NOT OK'", 1),
        (b"12.5\n", '"V 5.000" was not acknowledged within 1 s; there was no answer', 1),
    ],
)
def test_a_command_that_is_not_acknowledged_is_an_error(answer, message, seconds):
    async def work():
        with pytest.raises(InstrumentError) as caught:
            await sketch(lambda _: answer).write("speed", 5.0)
        return str(caught.value), now()

    assert virtually(work()) == (message, pytest.approx(seconds))


@pytest.mark.parametrize("earlier", ["timed out", "cancelled", "of another process"])
def test_a_late_ok_does_not_confirm_a_stop(earlier):
    async def work():
        driver = sketch({b"V 5.000\n": (1.2 if earlier == "timed out" else 0.3, b"OK\n")})
        if earlier == "of another process":
            driver.link.in_step = False
            driver.link.play(b"OK\n")
        else:
            with pytest.raises((InstrumentError, TimeoutError)):
                await asyncio.wait_for(driver.write("speed", 5.0), 0.1 if earlier == "cancelled" else 5)
        with pytest.raises(InstrumentError, match="may acknowledge an earlier command"):
            await driver.write("speed", 0.0)
        return await driver.holds("speed", 0.0)

    assert virtually(work()) is False


def test_an_ok_from_before_the_stop_does_not_confirm_it():
    async def work():
        (driver := sketch({})).link.received(b"\nOK\n")
        await driver.write("speed", 0.0)

    with pytest.raises(InstrumentError, match="not acknowledged"):
        virtually(work())


def test_a_stop_is_confirmed_after_a_command_that_was_never_answered():
    async def work():
        driver = sketch({b"STOP\n": b"OK\n"})
        with pytest.raises(InstrumentError):
            await driver.write("speed", 5.0)
        await driver.write("speed", 0.0)
        return await driver.holds("speed", 0.0), now()

    assert virtually(work()) == (True, pytest.approx(1.002))


def test_a_stop_waits_for_no_other_answer_and_sends_all_its_commands():
    async def work():
        driver = sketch({}, speed=SPEED | {"safe": ["STOP", "OFF"]})
        writes = [asyncio.create_task(driver.write("speed", value)) for value in (5.0, 0.0)]
        await asyncio.sleep(0.01)
        at_once = list(driver.link.written)
        await asyncio.gather(*writes, return_exceptions=True)
        return at_once, driver.link.written[len(at_once) :]

    assert virtually(work()) == ([b"V 5.000\n", b"STOP\n", b"OFF\n"], [b"STOP\n", b"OFF\n"])


@pytest.mark.parametrize(
    ("template", "value", "sent"),
    [
        ("V {value}", 1e-5, b"V 0.00001\n"),
        ("V {value}", -3e-11, b"V 0\n"),
        ("V {value}", 2.5e10, b"V 25000000000\n"),
        ("V {value}", 0.1 + 0.2, b"V 0.3\n"),
        ("V {value:.3g}", 1234.0, b"V 1230\n"),
        ("V {value:.3f}", -1e-5, b"V 0.000\n"),
        ('{"speed": {value:.0f}}', -12.2, b'{"speed": -12}\n'),
    ],
)
def test_numbers_are_sent_as_a_sketch_reads_them(template, value, sent):
    driver = sketch({}, speed={"set": template, "safe": "STOP"})
    virtually(driver.write("speed", value))
    assert driver.link.written == [sent]


def test_a_device_with_only_outputs_stays_alive_until_its_link_is_lost():
    async def work():
        driver = sketch({b"V 5.000\n": b"OK\n"}, reads=())
        await driver.identify()
        assert driver.link.written == []
        batches, _ = await asyncio.gather(batches_of(driver, 1.0), driver.write("speed", 5.0))
        assert len(batches) >= 10
        driver.link.lost("unplugged")
        await batches_of(driver)

    with pytest.raises(InstrumentError, match="unplugged"):
        virtually(work())


@pytest.mark.parametrize("acknowledge", ["1", "{speed}"])
def test_an_acknowledgement_that_looks_like_a_reading_is_refused(acknowledge):
    with pytest.raises(ValueError, match="cannot be told from a reading"):
        sketch({}, speed=SPEED | {"acknowledge": acknowledge})


async def printed(stream, reads, **options):
    driver = driver_on(Scripted(), Text, reads, **options)
    driver.link.play(stream)
    return await batches_of(driver, 1.0)


@pytest.mark.parametrize("pattern", [["{mass} G S", "{mass} G U"], "{mass} G {state}"])
@pytest.mark.parametrize(("fault", "line"), [("{mass} G E", "+0000.00 G E"), (["LOW", "Err {code}"], "Err 54")])
def test_a_fault_line_is_no_valid_reading(pattern, fault, line):
    stream = f"\n+0001.50 G S\r\n+6100.25 G U\r\n{line}\r\n".encode()
    batches = virtually(printed(stream, ["mass"], pattern=pattern, fault=fault))
    np.testing.assert_equal(values_of(batches)[0], [1.5, 6100.25, math.nan])
    assert batches[-1].fault == f"it printed '{line}'"


def test_a_port_in_several_patterns_keeps_its_company():
    patterns = ["A {x} {y} {t}", "B {y} {x}"]
    batches = virtually(printed(b"\nA 1 2 3\nB 5 4\n", ["x", "y", "t"], pattern=patterns))
    found = [(batch.ports, batch.values[:, 0].tolist()) for batch in batches]
    assert found == [(("x", "y"), [1, 2]), (("t",), [3]), (("x", "y"), [4, 5])]


def test_a_status_word_that_nothing_checks_is_pointed_out():
    driver = driver_on(Scripted({b"?": b"+0001.50 G S\n"}), Text, ["mass"], pattern="{mass} G {state}", request="?")
    assert "{state} is ignored" in virtually(driver.identify())
