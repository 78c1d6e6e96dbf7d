"""Files that would exhaust a parser, and times and frequencies that no test has."""

import json
import time
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bench
from bench.basics.encoding import decode
from bench.basics.errors import InputError
from bench.basics.plausibility import as_stored
from bench.basics.toml_files import read_toml, toml_excess
from bench.plans.plan import Plan
from tests.simulating import hilbench

KEY = ".".join("a" * 20_000)
HOSTILE = {
    "dotted key": f"{KEY} = 1",
    "spaced and quoted key": " . ".join(['"a"', "'b'"] * 10_000) + " = 1",
    "table": f"[{KEY}]",
    "array of tables": f"[[{KEY}]]",
    "inline table": f"x = {{ {KEY} = 1 }}",
    "after strings": f'x = """ \\""" # """"\ny = \'\\\'\n{KEY} = 1',
    "nested lists": "x = " + "[" * 100_000,
    "nested tables": "x = " + "{a=" * 100_000,
    "many deep keys": "".join(f"k{number}{'.a' * 60} = 1\n" for number in range(7000)),
    "long number": "x = 0x" + "f" * 900_000,
}


@pytest.mark.parametrize("kind", HOSTILE)
@pytest.mark.parametrize("arguments", [("hostile.toml", "--sim"), ("record", "--bench", "hostile.toml")])
def test_a_file_that_would_exhaust_the_parser_is_refused(kind, arguments):
    Path("hostile.toml").write_text(HOSTILE[kind])
    said = hilbench("check", *arguments)
    assert said.status == 2
    assert said.err.startswith("hilbench: hostile.toml: at line ")
    assert "the limit for a plan or bench file" in said.err


@pytest.mark.parametrize("option", ["--set", "--sim-set"])
@pytest.mark.parametrize(
    "change",
    [f"{KEY}=1", f"duration={{ {KEY} = 1 }}", f"duration=1\n{KEY} = 1", "duration=" + "[" * 5000],
    ids=range(4),
)
def test_the_same_on_the_command_line(option, change):
    began = time.process_time()
    said = hilbench("run", "record", "--sim", option, change)
    assert (said.status, len(said.err) < 1000) == (2, True)
    assert time.process_time() - began < 5


@pytest.mark.parametrize("content", [b"\r" * 999_000, b"# \xe9 " + b"a" * 999_000], ids=["returns", "letters"])
def test_decoding_a_megabyte_is_quick(content):
    Path("odd.toml").write_bytes(content)
    began = time.process_time()
    assert read_toml(Path("odd.toml")) == {}
    assert time.process_time() - began < 3


def test_line_ends():
    assert decode(b"a\r\nb\r\r\nc\r\rd\ne\r") == "a\nb\nc\n\nd\ne\n"


@given(st.text(".[{#'\"\\\n a", max_size=12))
def test_what_is_inside_strings_and_comments_does_not_count_and_hides_nothing(piece):
    content = piece * 100
    text = f"x = {json.dumps(content)}  # {content.replace(chr(10), '')}\n"
    assert tomllib.loads(text) == {"x": content}
    assert toml_excess(text) is None
    assert toml_excess(f"{text}{KEY} = 1").startswith("at line 2 ")


def test_a_long_table_of_numbers_is_read():
    Path("long.toml").write_text("points = [" + "[1.5, 2.5e-3], " * 50_000 + "]")
    assert read_toml(Path("long.toml")) == {"points": [[1.5, 0.0025]] * 50_000}


@pytest.mark.parametrize(
    ("protocol", "key", "value", "wanted"),
    [
        ("record", "duration", "1e300 s", "1000 years"),
        ("record", "duration", "1001 year", "1000 years"),
        ("record", "duration", "1e-30 s", "1 ns"),
        ("sequence", "steps", '[{ hold = "1e12 h" }]', "1000 years"),
    ],
)
def test_an_absurd_time_is_refused(protocol, key, value, wanted):
    with pytest.raises(InputError, match=f"settings.{key}.*{wanted}"):
        Plan.load(protocol, [(key, value)])


@pytest.mark.parametrize(("value", "seconds"), [("999999 h", 3_599_996_400), ("1 us", 1e-6)])
def test_a_long_or_short_time_is_not(value, seconds):
    assert Plan.load("record", [("duration", value)]).settings.duration == seconds


@pytest.mark.parametrize("rate", ["1 GHz", "1e300 Hz", "1e-30 Hz"])
def test_an_absurd_rate_is_refused(rate):
    Path("bench.toml").write_text(f'[instruments.balance]\ndriver = "mtsics"\naddress = "none"\nrate = "{rate}"')
    said = hilbench("check", "record", "--bench", "bench.toml")
    assert said.status == 2
    assert f'instruments.balance.rate is "{rate}", but a frequency from 1e-9 Hz to 100 MHz is needed' in said.err


@pytest.mark.parametrize("campaign", ["", '[campaign]\ndesign = "grid"\nfactors = { duration = ["1e20 s", "2e20 s"] }'])
def test_a_stored_run_is_resumed_whatever_its_times(campaign, monkeypatch):
    monkeypatch.setattr("bench.report.run.write_report", lambda run: None)
    monkeypatch.setattr("bench.engine.run.Run.step", lambda *_, **__: 1 / 0)  # so that each leg ends at once
    Path("plan.toml").write_text(f'protocol = "record"\n[settings]\nduration = "1e20 s"\n{campaign}')
    with as_stored():
        assert hilbench("run", "plan.toml", "--sim", "--speed", "max", "--out", "run").status == 4
    said = hilbench("resume", "run", "--yes")
    assert len(bench.open_run("run/0001" if campaign else "run").manifest["breaks"]) == 1, said.err
