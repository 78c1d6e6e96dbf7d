"""A row costs the same however many came before it, and survives a kill."""

import json
import shutil
from pathlib import Path

import pytest

import bench
from bench.basics import durable
from bench.plans.findings import Findings
from bench.plans.plan import Plan
from bench.store import manifest
from bench.store.verify import verify
from tests.simulating import conduct, hilbench, job_for

PASSES = 30


def test_the_bytes_written_for_a_row_do_not_grow(monkeypatch):
    replaced = []

    def counted(path, content):
        replaced.append(len(content))
        durable.replace_file(path, content)

    monkeypatch.setattr(manifest, "replace_file", counted)
    findings = Findings()
    writer = manifest.ManifestWriter(Path(), {}, findings)

    def cost_of_a_row_after(count):
        for rows in (count, 1):
            replaced.clear()
            before = Path("rows.jsonl").stat().st_size
            for _ in range(rows):
                findings.row("passes", {}, force=1.5)
            findings.result("passes", len(findings.tables["passes"]["rows"]))
            writer.changed = True
            writer.write()
        return sum(replaced) + Path("rows.jsonl").stat().st_size - before

    assert cost_of_a_row_after(300) == pytest.approx(cost_of_a_row_after(20_000), abs=5)
    writer.close()


@pytest.fixture
def killed(monkeypatch):
    """A sequence's whole rows, and its folder as a kill after about two thirds of them would leave it."""
    monkeypatch.setattr(manifest, "FIRST_ROWS", 5)
    steps = [{"repeat": PASSES, "steps": [{"measure": "force", "over": "0.1 s", "name": "load"}]}]

    def prepare(controller):
        def look():
            if len(controller.state.findings.tables.get("load", {}).get("rows", [])) < 20:
                controller.clock.loop.call_later(0.05, look)
                return
            controller.state.recorder.flush(sync=True)
            shutil.copytree(controller.state.folder, "killed", ignore=shutil.ignore_patterns(".*"))

        controller.clock.loop.call_soon(look)

    whole = conduct(job_for(Plan({"protocol": "sequence", "settings": {"steps": steps}}, "a plan")), prepare=prepare)
    assert json.loads((whole.stored.path / "run.json").read_text())["tables"] == whole.result["tables"]
    assert not (whole.stored.path / "rows.jsonl").exists()
    return whole.rows("load"), Path("killed")


def test_a_killed_run_has_all_its_rows_and_goes_on_from_them(killed):
    rows, folder = killed
    with (folder / "rows.jsonl").open("a") as file:
        file.write('{"table": "load", "numb')
    stored = bench.open_run(folder)
    assert (stored.status, stored.damage) == ("interrupted", None)
    assert stored.manifest["tables"]["load"]["rows"] == rows[:20]
    resumed = hilbench("resume", folder, "--yes", "--speed", "max", "--json").json["tables"]["load"]
    assert (list(resumed), len(resumed["rows"]), resumed["rows"][:20]) == (["units", "rows"], PASSES, rows[:20])
    assert verify(folder).damaged == {}


@pytest.mark.parametrize(
    ("kept", "complaint"),
    [(slice(1, None), "lacks rows before line 1"), (slice(None, -3), "has lost rows of load")],
)
def test_lost_rows_are_not_resumed_over(killed, kept, complaint):
    path = killed[1] / "rows.jsonl"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[kept]))
    said = hilbench("resume", killed[1], "--yes", "--speed", "max")
    assert (said.status, complaint in " ".join(said.err.split())) == (2, True)
