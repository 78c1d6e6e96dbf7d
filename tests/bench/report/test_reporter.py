from pathlib import Path

from tests.simulating import hilbench

QUICK = ("run", "record", "--sim", "--speed", "max", "--set", "duration=0.5 s", "--out", "run")


def test_a_run_ends_with_a_report_that_has_its_checksum():
    assert hilbench(*QUICK).status == 0
    assert "report.html" in hilbench("verify", "run", "--json").json["intact"]


def test_a_report_that_fails_costs_the_run_nothing_and_can_be_made_later(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("bench.report.run.write_report", lambda run: 1 / 0)
        said = hilbench(*QUICK)
    assert said.status == 0
    assert "the report could not be written (ZeroDivisionError" in said.out
    assert hilbench("report", "run").status == 0
    assert Path("run/report.html").exists()
