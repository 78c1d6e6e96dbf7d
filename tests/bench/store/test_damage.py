"""Nothing takes figures from a damaged run without saying so."""

import json
import shutil
import warnings
from pathlib import Path

import pytest

import bench
from tests.simulating import hilbench, simulate

VERSION_1 = Path(__file__).parent / "version_1"
COMMANDS = {
    "export": ["export", "run", "--format", "csv", "--out", "run.csv"],
    "inspect": ["inspect", "run"],
    "analyze": ["analyze", "rainflow", "run", "--set", "channel=force"],
    "compare": ["compare", VERSION_1, "run"],
    "report": ["report", "run"],
}


@pytest.fixture
def run():
    return Path(shutil.copytree(VERSION_1, "run"))


def flip_a_sample(run):
    path = run / "samples" / "0001.tdms"
    content = bytearray(path.read_bytes())
    content[-8] ^= 1
    path.write_bytes(content)
    return "samples/0001.tdms differs from its checksum"


def edit(run, **changes):
    path = run / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def edit_the_verdict(run):
    edit(run, verdict="fail")
    return "run.json differs from its checksum"


def lose_the_journal(run):
    (run / "events.jsonl").unlink()
    return "events.jsonl is missing"


def call_it_running(run):
    edit(run, status="running")
    return "run.json says that the run is going, but it had ended"


@pytest.mark.parametrize("harm", [flip_a_sample, edit_the_verdict, lose_the_journal, call_it_running])
@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_warns_on_the_screen_and_in_its_json(run, command, harm):
    fault = harm(run)
    said = hilbench(*COMMANDS[command], "--json")
    assert said.status == 0
    assert fault in " ".join(said.err.split())
    notices = said.json["warnings" if command in ("export", "inspect") else "remarks"]
    assert sum(fault in notice for notice in notices) == 1


@pytest.mark.parametrize("command", COMMANDS)
def test_an_intact_run_gets_no_warning(run, command):
    said = hilbench(*COMMANDS[command], "--json")
    assert said.status == 0
    assert "is damaged" not in said.err + said.out


def test_the_warning_travels_with_an_export(run):
    fault = flip_a_sample(run)
    hilbench("export", run, "--format", "parquet", "--out", "run.parquet", "--channels", "force")
    said = hilbench("analyze", "rainflow", "run.parquet", "--json")
    assert sum(fault in remark for remark in said.json["remarks"]) == 1


@pytest.mark.parametrize("opener", [bench.open_run, bench.read_recording])
def test_a_script_is_warned(run, opener):
    with warnings.catch_warnings(action="error"):
        assert opener(run).damage is None
    fault = flip_a_sample(run)
    with pytest.warns(UserWarning, match=fault) as caught:
        assert fault in opener(run).damage
    assert caught[0].filename == __file__


@pytest.mark.parametrize("changes", [{}, {"ended": None, "duration": None, "verdict": "none"}])
@pytest.mark.parametrize("legs", [1, 2])
def test_a_sealed_run_that_is_edited_to_running_is_damaged(legs, changes):
    run = simulate("record", {"duration": "2 s"}, faults=["unplug@1"]).stored.path
    if legs == 2:
        assert hilbench("resume", run, "--yes", "--speed", "max").status == 0
    assert hilbench("verify", run).status == 0
    edit(run, status="running", **changes)
    said = hilbench("verify", run, "--json")
    assert (said.status, list(said.json["damaged"])) == (1, ["run.json"])
    assert hilbench("resume", run, "--yes").status == 2


def test_removing_the_checksums_does_not_hide_the_edit(run):
    call_it_running(run)
    (run / "checksums.sha256").unlink()
    assert hilbench("verify", run).status == 1
