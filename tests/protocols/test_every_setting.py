"""Each setting of each analysis changes what is found, or is refused."""

from importlib.metadata import entry_points
from pathlib import Path

import pytest

from bench.basics import plugins
from bench.basics.errors import InputError
from bench.basics.settings import assignments, overridden
from bench.files.reading import read
from bench.plans.findings import Findings
from tests.protocols.settings_cases import fatigue, materials, tribology, vibration

CASES = [*fatigue.CASES, *materials.CASES, *tribology.CASES, *vibration.CASES]


def found(method, path, settings):
    """The figures, and not the remarks: to repeat a setting is not to use it."""
    findings = Findings()
    plugins.load("analyses", method).apply([read(path)], overridden({}, assignments(settings, "--set")), findings)
    return findings.results, findings.tables, [plot.to_json() for plot in findings.plots.values()]


def keys(method):
    return {each.alias or name for name, each in plugins.load("analyses", method).settings.model_fields.items()}


@pytest.mark.parametrize("method", [each.name for each in entry_points(group="hilbench.analyses")])
def test_each_setting_changes_something_or_is_refused(method):
    changing = set()
    cases = [case for case in CASES if case.method == method]
    for case in cases:
        assert set(case.other) == keys(method)
        path = case.source()
        if isinstance(path, str):
            Path("record.csv").write_text(path, encoding="utf-8")
            path = Path("record.csv")
        plain = found(method, path, case.needs)
        for key, value in case.other.items():
            try:
                changed = found(method, path, [*case.needs, f"{key}={value}"])
            except InputError:
                continue
            assert changed != plain, f"{key} was ignored on {case.source.__name__}"
            changing.add(key)
    assert cases and changing == keys(method), "each setting must do something in some case"
