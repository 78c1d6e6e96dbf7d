import json
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from nptdms import TdmsFile

import bench
from tests.simulating import hilbench, simulate

VERSION_1 = Path(__file__).parent / "version_1"


def test_a_version_1_run_opens_whole():
    run = Path(shutil.copytree(VERSION_1, "run"))
    stored = bench.open_run(run)
    assert (stored.status, stored.verdict, stored.manifest["format"]) == ("completed", "pass", 1)
    force = TdmsFile.read(run / "samples" / "0001.tdms")["amplifier"]["force"][:]
    np.testing.assert_array_equal(stored.channel("force").values, force)
    assert stored.results["force_max"] == force.max()
    assert [event["kind"] for event in stored.events()][:2] == ["start", "step"]
    for command in (["verify"], ["report"], ["inspect"], ["export", "--format", "csv", "--out", "run.csv"]):
        assert hilbench(*command, run).status == 0


def test_a_newer_format_is_refused_by_name():
    manifest = Path(shutil.copytree(VERSION_1, "run")) / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 2}))
    for command in ("verify", "report", "inspect", "resume"):
        said = hilbench(command, "run")
        assert said.status == 2
        assert "format version 2" in said.err


@pytest.mark.parametrize("name", ["run.json", "events.jsonl", "samples/0001.tdms", "checksums.sha256"])
def test_verify_finds_one_flipped_byte(name):
    path = Path(shutil.copytree(VERSION_1, "run")) / name
    original = path.read_bytes()
    for at in random.Random(name).sample(range(len(original)), 20):
        path.write_bytes(original[:at] + bytes([original[at] ^ 1]) + original[at + 1 :])
        assert hilbench("verify", "run").status == 1, at


def test_plain_nptdms_gives_units_and_timing():
    channel = TdmsFile.read(simulate("record", {"duration": "1 s"}).stored.path / "samples" / "0001.tdms")["daq"][
        "table"
    ]
    assert channel.properties["unit_string"] == "m/s^2"
    assert np.diff(channel.time_track()) == pytest.approx(1e-4)
    assert len(channel) == pytest.approx(10_000, rel=0.02)


def test_the_same_seed_gives_the_same_samples_at_any_speed():
    fast, slow, other = (simulate("record", {"duration": "1 s"}, **how) for how in ({}, {"speed": 5.0}, {"seed": 2}))
    np.testing.assert_array_equal(fast.stored.channel("table").values, slow.stored.channel("table").values)
    assert fast["force_mean"] != other["force_mean"]


def test_a_folder_cut_at_any_moment_opens_with_a_prefix_of_the_samples():
    whole = simulate("record", {"duration": "3 s"}, speed=4.0).stored
    force, chance = whole.channel("force").values, random.Random(0)
    counts = set()
    for attempt in range(12):
        run = Path(shutil.copytree(whole.path, f"cut{attempt}"))
        (run / "checksums.sha256").write_text("")
        (run / "run.json").write_text(json.dumps(whole.manifest | {"status": "running"}))
        for path in (run / "events.jsonl", run / "samples" / "0001.tdms"):
            path.write_bytes(path.read_bytes()[: chance.randrange(path.stat().st_size)])
        cut = bench.open_run(run)
        kept = cut.channel("force").values
        assert cut.status == "interrupted"
        np.testing.assert_array_equal(kept, force[: len(kept)])
        assert all(event["kind"] != "damage" for event in cut.events())
        counts.add(len(kept))
    assert len(counts) > 1
    assert hilbench("resume", run, "--yes", "--speed", "max").status == 0
    assert hilbench("verify", run).status == 0
    assert all(TdmsFile.read(path).groups() for path in (run / "samples").iterdir())
