"""The drivers that a bench file spells out: text, scpi and replay."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bench
from bench import InstrumentError, NoReply
from drivers.scpi import DeclaredScpi
from drivers.text import Text
from simulators.instruments.e36312a import E36312a
from tests.links import Scripted, batches_of, driver_on, on_emulator, values_of, virtually
from tests.simulating import hilbench


async def printed(stream, reads, cuts=(), **options):
    driver = driver_on(Scripted(), Text, reads, **options)
    driver.link.play(stream, cuts)
    return await batches_of(driver, 1.0)


@given(cuts=st.lists(st.integers(0, 60)))
def test_text_drops_a_first_line_that_may_be_partial(cuts):
    batches = virtually(printed(b"F=9 N\r\nF=12.3 N\r\nF= -1e2N\nF=.5 N\rF=4", ["force"], cuts, pattern="F={force} N"))
    assert values_of(batches).tolist() == [[12.3, -100.0, 0.5]]


@pytest.mark.parametrize(
    ("stream", "options", "reads", "expected"),
    [
        (b"\n1.5,2\n3.5,4\n", {}, ["2"], [[1.5, 3.5], [2, 4]]),
        (b"\n1,5;2\n", {"decimal": "comma"}, ["1"], [[1.5], [2]]),
        (b"\n1,2\n", {"pattern": "{a},{b}"}, ["a"], [[1], [2]]),
        (b"\nF=OVER N\n", {"pattern": "F={force} N"}, ["force"], [[math.nan]]),
    ],
)
def test_text_layouts(stream, options, reads, expected):
    np.testing.assert_equal(values_of(virtually(printed(stream, reads, **options))), expected)


@pytest.mark.parametrize("line", [b"F=12.3 kN", b"F=1\xff2 N", b"F=12,3 N", b"ERR 42", b"F=1.2.3 N"])
def test_text_that_does_not_fit_is_a_gap(line):
    batches = virtually(printed(b"\nF=1 N\n" + line + b"\nF=2 N\n", ["force"], pattern="F={force} N"))
    assert [(batch.values[0, 0], batch.lost) for batch in batches] == [(1, 0), (2, None)]


@given(noise=st.binary(max_size=200), pattern=st.sampled_from([[], "F={force} N"]))
def test_text_survives_any_bytes(noise, pattern):
    stream = b"\n1\n" + noise + b"\nF=7 N\n7\n"
    assert virtually(printed(stream, ["force" if pattern else "1"], pattern=pattern))[-1].values[0, 0] == 7


def test_text_shows_what_it_heard_when_the_pattern_is_wrong():
    driver = driver_on(Scripted({b"?\r": b"12.3 lbf\r\n"}), Text, ["force"], pattern="F={force} N", request="?\r")
    with pytest.raises(InstrumentError, match=r"12\.3 lbf"):
        virtually(driver.identify())


SUPPLY = {
    "setup": "VOLT 5",
    "inputs": {"current": {"query": "MEAS:CURR?", "unit": "A"}, "limit": {"query": "VOLT?"}},
    "outputs": {"current": {"set": ["CURR {value:.3f}", "OUTP ON"], "safe": "OUTP OFF", "safe_query": "OUTP?"}},
}


def test_declared_scpi_sets_reads_and_stops():
    async def work():
        driver = await on_emulator(supply := E36312a(), DeclaredScpi, ["limit"], ["current"], **SUPPLY)
        driver.safe = {"current": 0.0}
        with pytest.raises(InstrumentError, match="out of range"):
            await driver.write("current", 50.0)
        assert not supply.energised("1")
        await driver.write("current", 0.5)
        assert (supply.energised("1"), await driver.holds("current", 0.0)) == (True, False)
        supply.inject("late-reply", np.random.default_rng(0))
        with pytest.raises(NoReply):
            await driver.holds("current", 0.0)
        assert (await driver.poll()).values[0, 0] == 5  # and not the late 1
        await driver.write("current", 0.0)
        assert (supply.energised("1"), await driver.holds("current", 0.0)) == (False, True)

    virtually(work())


@pytest.mark.parametrize(
    "control", [{"set": "CURR {value}\nOUTP ON", "safe": "A"}, {"set": "{0.__class__}", "safe": "A"}]
)
def test_declared_commands_stay_one_plain_line(control):
    with pytest.raises(ValueError, match=r"pattern|placeholder"):
        DeclaredScpi.options_model(outputs={"x": control})


def test_a_set_point_needs_a_place_in_its_command():
    with pytest.raises(ValueError, match=r"needs \{value\}"):
        DeclaredScpi.options_model(outputs={"x": {"set": "CURR 1.9", "safe": "OUTP OFF", "unit": "A"}})
    switch = driver_on(None, DeclaredScpi, outputs={"x": {"set": "OUTP ON", "safe": "OUTP OFF"}}).outputs["x"]
    assert (switch.min, switch.max) == (0, 1)


def test_a_query_that_gets_no_answer_is_named():
    async def work():
        driver = await on_emulator(E36312a(), DeclaredScpi, ["x"], inputs={"x": {"query": "MEAS:CUR?"}})
        return await batches_of(driver, 3.0), driver.last_miss

    assert virtually(work()) == ([], '"MEAS:CUR?" got no answer')


def replay_bench(times, values, channel=""):
    Path("lab").mkdir()
    np.savetxt(
        "lab/old.csv", np.column_stack([times, values]), delimiter=",", header="Time (s),Force (kN)", comments=""
    )
    text = '[instruments.old]\ndriver = "replay"\naddress = "old.csv"\n'
    text += '[channels.force]\nsource = "old.force"\nunit = "N"\n'
    Path("lab/bench.toml").write_text(text + channel)
    return ["run", "record", "--bench", "lab/bench.toml", "--speed", "max", "--json", "--out", "run", "--set"]


def test_a_replay_gives_every_sample_in_the_channels_unit():
    times = np.arange(30_000) / 500
    said = hilbench(*replay_bench(times, np.sin(times)), "duration=60.5 s")
    assert said.status == 0
    np.testing.assert_allclose(bench.open_run("run").channel("force").values, 1000 * np.sin(times), atol=1e-9)
    assert "replay of old.csv" in said.json["remarks"][0]


def test_a_replay_trips_where_the_recording_would_have():
    times = np.arange(2000) / 100
    said = hilbench(*replay_bench(times, times / 10, 'trip_above = "1.5 kN"'), "duration=20 s")
    assert (said.status, said.json["status"]) == (3, "tripped")
    assert [event["time"] for event in bench.open_run("run").events() if event["kind"] == "trip"] == [
        pytest.approx(15, abs=0.1)
    ]


def test_a_replay_keeps_a_gap_and_says_when_it_ends():
    times = np.delete(np.arange(2000) / 100, range(500, 1000))
    said = hilbench(*replay_bench(times, times), "duration=30 s")
    assert "ended after 19.99 s" in said.json["reason"]
    assert said["force_count"] == 1500
    assert len([event for event in bench.open_run("run").events() if event["kind"] == "gap"]) == 1
