import json
import sys
from pathlib import Path

import pytest

import bench
from tests.simulating import hilbench

PRODUCT = '''
from pathlib import Path
from bench import Newtons, Seconds, Settings, protocol

class Inputs(Settings):
    a: Newtons = 1.0
    b: Seconds = 1.0
    c: float = 1.0
    fail_at: float = 0.0

def needs(needs, settings):
    needs.sensor("force", "N")
    needs.results(y="mm")

@protocol(Inputs, needs, rig="mount")
async def product(run, settings):
    """A known function of the settings, to test the fit alone."""
    if Path("obstacle").exists() and settings.c == settings.fail_at:
        raise RuntimeError("obstacle")
    run.result("y", 3 * settings.a**0.5 * settings.b**-1.25 * settings.c**2)
'''


@pytest.fixture(autouse=True)
def no_reports_of_single_runs(monkeypatch):
    monkeypatch.setattr("bench.report.run.write_report", lambda run: None)
    monkeypatch.setattr("sys.path", list(sys.path))


def campaign(table, *more):
    Path("product.py").write_text(PRODUCT)
    Path("plan.toml").write_text(f'protocol = "product.py"\n[campaign]\n{table}')
    return hilbench("run", "plan.toml", "--sim", "--speed", "max", "--seed", "4", "--json", "--out", "out", *more)


FACTORS = 'response = "y"\nfactors = { a = ["100 N", "0.4 kN"], b = ["1 s", "3 s"], c = [2, 4] }\n'


def test_a_factorial_campaign_is_resumed_and_recovers_its_exponents():
    Path("obstacle").touch()
    first = campaign('design = "factorial"\nmodel = "power-law"\n' + FACTORS, "--set", "fail_at=4")
    assert (first.status, first.json["status"]) == (4, "error")
    Path("obstacle").unlink()
    said = hilbench("resume", "out", "--json")
    tables = said.json["tables"]
    assert [row["coefficient"] for row in tables["terms"]["rows"][1:]] == pytest.approx([0.5, -1.25, 2])
    assert [row["best"] for row in tables["factors"]["rows"]] == [100, 3, 2]
    order = [(row["a"], row["b"], row["c"]) for row in tables["runs"]["rows"]]
    assert len(set(order)) == len(order) == 8
    assert order != sorted(order, key=lambda point: point[::-1])
    assert "Effects" in Path("out/report.html").read_text()


def test_box_behnken_has_its_fifteen_runs_and_a_test_of_each_term():
    said = campaign('design = "box-behnken"\n' + FACTORS)
    points = json.loads(Path("out/campaign.json").read_text())["points"]
    assert (len(points), points.count({"a": "250 N", "b": "2 s", "c": 3})) == (15, 3)
    assert len(said.json["tables"]["terms"]["rows"]) == 10


def test_a_grid_with_repeats_is_tabulated_and_its_runs_can_be_compared():
    said = campaign('design = "grid"\nrepeats = 2\nfactors = { c = [3, 1] }')
    assert sorted(row["y"] for row in said.json["tables"]["runs"]["rows"]) == [3, 3, 27, 27]
    ranked = hilbench("compare", *sorted(Path("out").glob("0*")), "--by", "y", "--json")
    assert [row["y"] for row in ranked.json["tables"]["runs"]["rows"]] == [3, 3, 27, 27]


def test_compare_overlays_channels():
    for name in "ab":
        bench.run("record", sim=True, settings={"duration": "0.3 s", "specimen.id": f"oil <{name}>"}, out=name)
    assert hilbench("compare", "a", "b", "--out", "both").status == 0
    assert Path("both/report.html").read_text().count(" 2: oil &lt;b&gt;") == 5


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('design = "list"\npoints = [{ a = "1 N" }, { a = "1 s" }]', "a force such as"),
        ('design = "grid"\nfactors = { d = [1] }', "settings.d is not a known key"),
        ('design = "grid"\nresponse = "z"\nfactors = { c = [1] }', "campaign.response"),
        ('design = "factorial"\nrepeats = 200\n' + FACTORS, "the limit is 1000"),
    ],
)
def test_every_point_is_checked_before_the_first_runs(table, words):
    said = campaign(table)
    assert (said.status, Path("out").exists()) == (2, False)
    assert words in said.err
