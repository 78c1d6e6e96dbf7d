"""The `mqtt` driver: on the virtual clock behind the emulated broker, and behind Mosquitto."""

import asyncio
import contextlib
import itertools
import json
import re
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest

from bench import InputError, InstrumentError, NoReply, now
from bench.hardware.wiring import Bench
from drivers.mqtt import Options, SensorNodes
from simulators.instruments import nodes
from simulators.instruments.nodes import Message
from tests.links import virtually
from tests.processes import program
from tests.simulating import hilbench

NAN = float("nan")


def hear(messages, **keys):
    """Publish each (time, payload) on one topic. Returns the batches, and when and why the stream ended."""

    async def listen():
        driver = SensorNodes(Options(topics={"x": {"topic": "a/b"} | keys}, stale_after=1.0), ["x"])
        driver.stand_in = broker = nodes.SensorNodes([])
        for time, content in messages:
            payload = content if isinstance(content, bytes) else json.dumps(content).encode()
            asyncio.get_running_loop().call_at(time, broker.publish, Message("a/b", payload, retain=True))
        batches = []
        with pytest.raises(InstrumentError) as ending:
            async for batch in driver.stream():
                batches.append(batch)
        return batches, now(), ending.value

    return virtually(listen())


@pytest.mark.parametrize(
    ("payload", "path", "values"),
    [
        (b"21.5", "", [21.5]),
        (b"\xef\xbb\xbf +07,5\r\n\0", "", [7.5]),
        (b"-1e3", "", [-1000]),
        (b"ON", "", [1]),
        (b'"3.5"', "", [3.5]),
        (b"[1, 2, 3]", "", [1, 2, 3]),
        (b"[1, 2, 3]", "[1]", [2]),
        (b'{"a": {"b": [{"z": 4}, {"z": 5}]}}', "a.b[1].z", [5]),
        (b'{"a": {"b": [{"z": 4}, {"z": 5}]}}', "$.a.b.0.z", [4]),
        (b'{"a": [true, "2.5"]}', "a", [1, 2.5]),
        (b"nan", "", [NAN]),
        (b'{"a": [1, null, "error", "1,250", [2]]}', "a", [1, NAN, NAN, NAN, NAN]),
    ],
)
def test_payloads(payload, path, values):
    (batch,), _, _ = hear([(0.1, payload)], path=path, rate=10.0)
    np.testing.assert_array_equal(batch.values, [values])
    assert bool(batch.fault) == np.isnan(values).any()


@pytest.mark.parametrize(
    ("payload", "why", "lost"),
    [
        (b"offline", "neither a number nor JSON", None),
        (b"", "neither a number nor JSON", None),
        (b"[" * 100_000, "neither a number nor JSON", None),
        (b"1" * 2_000_001, "longer than 2 MB", None),
        (b'{"battery": 3}', 'nothing at "v"', 0),
        (b'{"v": {"x": 1}}', "add one of x to path", 0),
        (b'{"v": []}', "an empty array", 0),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_no_reading_keeps_nothing_fresh(payload, why, lost):
    batches, ended, error = hear([(0.1, {"v": 1}), (0.2, payload), (0.3, {"v": 2}), (1.0, payload)], path="v")
    assert [(batch.values[0, 0], batch.lost) for batch in batches] == [(1, 0), (2, lost)]
    assert (ended, type(error)) == (pytest.approx(1.3), NoReply)
    assert why in str(error)


def test_a_retained_message_is_no_reading():
    batches, ended, error = hear([(0.0, 21.5)])
    assert (batches, ended) == ([], pytest.approx(1.0))
    assert "only a retained message" in str(error)


@pytest.mark.parametrize(
    ("stamp", "unit"),
    [
        (lambda time: 1.7e9 + time, "s"),
        (lambda time: round(1000 * time), "ms"),
        (lambda time: f"2026-03-01T12:00:{time:06.3f}+02:00", "s"),
    ],
)
def test_stamps_take_the_network_delay_out(stamp, unit):
    delays = {0.1: 0.0, 0.3: 0.15, 0.5: 0.02, 0.7: 0.3}
    messages = [(time + delay, {"v": 1, "t": stamp(time)}) for time, delay in delays.items()]
    batches, _, _ = hear(messages, path="v", time="t", time_unit=unit)
    assert [batch.times[0] for batch in batches] == pytest.approx(list(delays), abs=0.005)


def test_an_array_may_have_a_stamp_for_each_value():
    (batch,), _, _ = hear([(0.9, {"v": [1, 2, 3], "t": [50.0, 50.1, 50.5]})], path="v", time="t")
    assert batch.times == pytest.approx([0.4, 0.5, 0.9])


def test_a_lost_array_is_counted_and_a_repeated_one_dropped():
    sent = [(0.1, 0.0), (0.2, 0.101), (0.25, 0.101), (0.5, 0.4)]
    batches, _, _ = hear([(at, {"v": [1] * 10, "t": t}) for at, t in sent], path="v", time="t", rate=100.0)
    assert [(batch.rate, batch.lost) for batch in batches] == [(100, 0), (100, 0), (100, 20)]


@pytest.mark.parametrize(("stamp", "why"), [(lambda time: 5.0, "stands still"), (lambda time: time / 4, "arrive late")])
def test_a_node_whose_stamps_fall_behind_goes_stale_while_it_still_sends(stamp, why):
    _, ended, error = hear([(n / 10, {"v": n, "t": stamp(n / 10)}) for n in range(1, 50)], path="v", time="t")
    assert ended < 1.6
    assert why in str(error)


def test_a_slow_clock_does_not_go_stale():
    messages = [(n / 2, {"v": n, "t": 0.997 * n / 2}) for n in range(1, 1001)]
    assert len(hear(messages, path="v", time="t")[0]) == 1000


def test_a_node_that_restarts_leaves_a_gap():
    batches, _, _ = hear([(0.1, {"v": 1, "t": 900}), (0.8, {"v": 2, "t": 0.1})], path="v", time="t")
    assert [(batch.times[0], batch.lost) for batch in batches] == [(pytest.approx(0.1), 0), (pytest.approx(0.8), None)]


def test_times_are_never_made_up():
    assert "give topics.x their rate" in str(hear([(0.1, [1, 2])])[2])
    in_milliseconds = [(n / 10, {"v": 1, "t": 100 * n}) for n in range(1, 9)]
    assert "check topics.x.time_unit" in str(hear(in_milliseconds, path="v", time="t")[2])


def bench_text(address, topic='{ topic = "lab/oil", unit = "degC" }'):
    return f"""
        channels.oil = {{ source = "nodes.oil", unit = "degC" }}
        instruments.nodes = {{ driver = "mqtt", address = "{address}", stale_after = "1 s", topics.oil = {topic} }}
    """


@pytest.mark.parametrize(
    ("topic", "message"),
    [('{ topic = "lab/+/oil" }', "without + or #"), ('{ topic = "a", path = "a..b[" }', "a path such as")],
)
def test_a_wrong_topic_is_refused(topic, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Bench(tomllib.loads(bench_text("mqtt://127.0.0.1", topic)), "bench.toml")


def test_what_mosquitto_has_retained_trips_the_run_and_its_absence_is_bad_input(mosquitto):
    publish = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(mosquitto.port), "-t", "lab/oil", "-q", "1"]
    subprocess.run([*publish, "-r", "-m", "21.5"], check=True)
    Path("bench.toml").write_text(bench_text(mosquitto.url))
    said = hilbench("run", "record", "--bench", "bench.toml", "--json")
    assert (said.status, said.json["status"]) == (3, "tripped")
    assert re.search("went silent: no fresh reading of oil on lab/oil", said.json["reason"])

    mosquitto.stop()
    said = hilbench("check", "record", "--bench", "bench.toml")
    assert said.status == 2
    assert "will not connect" in said.err


async def test_a_restart_of_mosquitto_is_a_gap(mosquitto):
    node = nodes.Node("lab/oil", [], 20.0, lambda stamp, _: 21.5, retain=True)
    async with nodes.SensorNodes([node], mosquitto.url).served() as url:
        driver = SensorNodes(Options(topics={"oil": {"topic": "lab/oil"}}, stale_after=60.0), ["oil"])
        driver.address, heard = url, []
        async for batch in driver.stream():
            heard.append(batch.values[0, 0])
            if len(heard) == 3:
                mosquitto.stop()
                await asyncio.to_thread(mosquitto.start)
            if batch.lost is None:
                break
    assert len(heard) > 3
    assert set(heard) == {21.5}


async def test_a_live_message_is_fresh_on_the_embedded_broker_even_if_it_is_retained():
    counter = itertools.count()
    async with nodes.SensorNodes([nodes.Node("n", [], 20.0, lambda *_: next(counter), retain=True)]).served() as url:
        driver = SensorNodes(Options(topics={"n": {"topic": "n"}}, stale_after=60.0), ["n"])
        driver.address = url
        async with contextlib.aclosing(driver.stream()) as batches:
            heard = [(await anext(batches)).values[0, 0] for _ in range(4)]
    assert np.diff(heard).tolist() == [1, 1, 1]


def test_one_dead_node_trips_while_another_goes_on():
    async def listen():
        driver = SensorNodes(Options(topics={"a": {"topic": "a"}, "b": {"topic": "b", "stale_after": 5.0}}), "ab")
        driver.stand_in = nodes.SensorNodes([nodes.Node("a", [], 10.0, lambda *_: 1)])
        with pytest.raises(NoReply, match="no fresh reading of b on b for 5 s"):
            async for _ in driver.stream():
                assert now() < 5.1

    virtually(listen())
