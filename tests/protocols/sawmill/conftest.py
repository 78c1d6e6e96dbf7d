import pytest


@pytest.fixture(autouse=True)
def without_reports(monkeypatch):
    """A report of forty channels takes longer than the run. The fault matrix writes one for each protocol."""
    monkeypatch.setattr("bench.report.run.write_report", lambda run: None)
