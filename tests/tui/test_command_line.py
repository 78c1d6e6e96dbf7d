import codecs
import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from bench.basics import plugins
from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from tests.simulating import hilbench

QUICK = ("--sim", "--speed", "max", "--set", "duration=0.5 s")


def edited(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new, 1))


@pytest.mark.parametrize("protocol", plugins.names("protocols"))
def test_init_writes_the_default_plan_and_a_bench_that_suits_it(protocol):
    assert hilbench("init", protocol, ".").status == 0
    plan = Plan.load("plan.toml")
    assert plan.resolved() == Plan.load(protocol).resolved()
    assert plan.needs(Bench.load(Path("bench.toml"))).roles
    assert hilbench("init", protocol, ".").status == 2


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("plan.toml", "max_force =", "max_froce =", ["settings.max_froce", "did you mean max_force"]),
        ("plan.toml", '"30 mm/min"', '"50 N"', ["settings.speed", "a speed such as"]),
        ("plan.toml", '"30 mm/min"', '"90 mm/min"', ["settings.speed", "actuators.crosshead.max"]),
        ("plan.toml", '"30 mm/min"', "30 mm/min", ["not valid TOML", "quotes"]),
        ("plan.toml", "[limits]", "[limits]\nstifness = { min = 1 }", ["limits.stifness", "did you mean stiffness"]),
        ("bench.toml", "[channels.force]", "[channels.load]", ["channels.force is missing"]),
        ("bench.toml", 'unit = "N"', 'unit = "V"', ["channels.force.trip_above", "a voltage"]),
        ("bench.toml", '"gsv8"', '"gsv9"', ["instruments.amplifier.driver", "did you mean gsv8"]),
        ("bench.toml", "# calibration_due = 2030", "calibration_due = 2020", ["expired", "--allow-expired"]),
    ],
)
def test_bad_input_gets_one_message_and_no_run(name, old, new, words):
    hilbench("init", "compression", ".")
    edited(name, old, new)
    said = hilbench("run", "plan.toml", "--bench", "bench.toml", "--json")
    assert (said.status, said.out, Path("runs").exists()) == (2, "", False)
    assert all(each in said.err for each in [name, *words]), said.err


def test_a_port_that_will_not_open(tmp_path):
    Path("bench.toml").write_text(f'[instruments.amplifier]\ndriver = "gsv8"\naddress = "{tmp_path}/none"')
    said = hilbench("check", "record", "--bench", "bench.toml")
    assert said.status == 2
    assert "bench.toml: instruments.amplifier.address" in said.err


@pytest.mark.parametrize(
    "arguments",
    ["run record", "run recrod --sim", "run record --sim --speed 0", "run record --sim --fault unplug", "list things",
     "run record --sim --sim-set mount.stifness=1", "run record --sim --answer x=1", "verify .", "inspect none.csv",
     "run record --sim --mqtt http://127.0.0.1", "analyze pds none.csv", "runs none"],
)  # fmt: skip
def test_wrong_arguments(arguments):
    said = hilbench(*arguments.split())
    assert (said.status, said.out, said.err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_plan_and_bench_files_as_windows_saves_them(encoding):
    hilbench("init", "compression", ".")
    clean = Plan.load("plan.toml").resolved()["settings"], Bench.load(Path("bench.toml")).resolved()
    edited("plan.toml", '"2000 N"', '"2,0 кН"')
    edited("bench.toml", '"800 m/s^2"', '"800 м/с^2"')
    for name in ("plan.toml", "bench.toml"):
        Path(name).write_bytes(codecs.encode(Path(name).read_text().replace("\n", "\r\n"), encoding))
    assert (Plan.load("plan.toml").resolved()["settings"], Bench.load(Path("bench.toml")).resolved()) == clean


def test_a_failed_limit_shows_in_the_exit_status_junit_and_runs():
    said = hilbench(
        "run",
        "record",
        *QUICK,
        "--set",
        "limits.force_max.max=0.1 N",
        "--set",
        "specimen.id=../../[b]x",
        "--junit",
        "ci/out.xml",
    )
    suite = ElementTree.parse("ci/out.xml").find("testsuite")
    assert (said.status, suite.get("tests"), suite.get("failures")) == (1, "2", "1")
    (run,) = hilbench("runs", "--json").json["runs"]
    assert (run["specimen"], run["verdict"], Path(run["run"]).parent) == ({"id": "../../[b]x"}, "fail", Path("runs"))
    assert "../../[b]x" in hilbench("runs").out


def test_a_run_overwrites_nothing_and_its_json_is_in_its_manifest():
    said = hilbench("run", "record", *QUICK, "--out", "run", "--json")
    assert said.json.items() <= json.loads(Path("run/run.json").read_text()).items()
    assert hilbench("run", "record", *QUICK, "--out", "run").status == 2


def test_an_override_of_an_expired_calibration_shows_in_the_report(serve):
    served = serve("record")
    edited(served.bench, "# calibration_due = 2030", "calibration_due = 2020")
    said = hilbench(
        "run", "record", "--bench", served.bench, "--set", "duration=0.3 s", "--allow-expired", "--out", "run"
    )
    assert said.status == 0
    assert "The calibration of force expired on 2020-03-01" in Path("run/report.html").read_text()


def test_help_loads_nothing_heavy():
    check = "import sys, tui.cli; assert not {'numpy', 'bench', 'textual'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize("label", ["1.10", "1e3", "12_04", "0x1F", "007", "7 # spare", "12"])
def test_a_specimen_label_that_looks_like_a_number_stays_as_typed(label):
    assert str(Plan.load("record", [("specimen.id", label)]).file.specimen["id"]) == label


def test_a_junit_file_that_cannot_be_written_is_refused_before_the_run():
    Path("taken").touch()
    said = hilbench("run", "record", *QUICK, "--junit", "taken/out.xml")
    assert (said.status, "choose another --junit" in said.err, Path("runs").exists()) == (2, True, False)


def test_a_plant_parameter_without_its_table_is_pointed_to():
    assert (
        "did you mean mount.stiffness or frame.stiffness?"
        in hilbench("run", "record", *QUICK, "--sim-set", "stiffness=300").err
    )


def test_an_evaluation_of_a_simulated_run_says_so():
    hilbench("run", "record", *QUICK, "--out", "run")
    assert "SIMULATED" in hilbench("compare", "run").out
    assert "SIMULATED" in hilbench("analyze", "psd", "run", "--set", "channel=table").out
