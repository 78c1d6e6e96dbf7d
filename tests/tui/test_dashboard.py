"""Pilot tests, with a snapshot of each screen at both sizes. UPDATE_SNAPSHOTS=1 writes them afresh."""

import asyncio
import gc
import json
import os
import re
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from textual.app import App

import bench
from bench import Block
from bench.basics import plugins
from bench.engine.controller import Controller
from bench.engine.prompts import Attendance
from bench.hardware.broker import Broker
from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from bench.telemetry.lab import Lab
from tests.simulating import job_for
from tui.dashboard.app import Dashboard
from tui.dashboard.form import Row
from tui.dashboard.monitor import Monitor
from tui.dashboard.run_pane import RunPane
from tui.dashboard.strips import Trend, braille

SIZES = [(80, 24), (160, 50)]
SNAPSHOTS = Path(__file__).parent / "snapshots"
MARKUP = "[red]a[/b]"


@pytest.fixture(autouse=True)
def nothing_outlives_a_test(monkeypatch):
    monkeypatch.setattr("bench.report.run.write_report", lambda run: None)
    gc.freeze()  # as `Dashboard.show` does
    apps, original = [], Dashboard.__init__
    monkeypatch.setattr(
        Dashboard, "__init__", lambda app, *given, **named: apps.append(app) or original(app, *given, **named)
    )
    yield
    for thread in (thread for app in apps for thread in app._live_benches()):
        thread.abort()
        thread.wait()


def screen(app):
    return "\n".join(strip.text.rstrip() for strip in app.screen._compositor.render_strips())


async def until(app, condition):
    deadline = time.monotonic() + 60
    while not (re.search(condition, screen(app)) if isinstance(condition, str) else condition()):
        assert time.monotonic() < deadline, screen(app)
        await asyncio.sleep(0.05)


async def matches(app, name):
    """Live figures and traces are blanked: the frames, labels and layout must stay."""

    def seen():
        text = re.sub(r"[⠀-⣿▁▂▃▄▅▆▇┄]", " ", screen(app))
        return re.sub(r"(?<![A-Za-z])[-~↑↓]*\d[-\d.:e+]*", lambda number: " " * len(number[0]), text) + "\n"

    path = SNAPSHOTS / f"{name}_{app.size.width}x{app.size.height}.txt"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        await asyncio.sleep(2)
        path.write_text(seen())
    await until(app, lambda: seen() == path.read_text())


async def fill(app, pilot, key, value):
    await until(app, lambda: any(row.key == key for row in app.query("#form Row")))
    await pilot.pause()
    next(row for row in app.query("#form Row") if row.key == key).query_one("Input").value = value
    await pilot.pause()


@pytest.mark.parametrize("size", SIZES)
async def test_from_the_form_to_the_history(size):
    async with (app := Dashboard()).run_test(size=size) as pilot:
        await until(app, "Not checked yet")
        await matches(app, "start")
        await pilot.press("f1")
        await matches(app, "help")
        await pilot.press("escape")
        await fill(app, pilot, "specimen.id", "Longer than its box" + ", and more" * 12)
        await until(app, "Longer than its box")
        await fill(app, pilot, "specimen.id", MARKUP)
        await fill(app, pilot, "settings.speed", "50 N")
        await until(app, 'speed is "50 N", but a speed such as')
        await fill(app, pilot, "settings.speed", "0,5 mm/s")
        await pilot.press("f8")
        await until(app, "Save the plan as")
        await pilot.press("enter")
        await until(app, Path("plan.toml").exists)
        assert Plan.load("plan.toml").settings.speed == 30
        await pilot.press("f6")
        await until(app, "Mount stand is ready")
        await pilot.press("f7")
        await until(app, "Compress.*%")
        assert "SIMULATOR" in screen(app)
        await pilot.press("n")
        await until(app, "A note")
        app.screen.query_one("Input").value = MARKUP
        await pilot.press("enter")
        await until(app, re.escape(f"operator: {MARKUP}"))
        await pilot.press("q")
        await until(app, "Stop the rig and quit")
        await pilot.press("ctrl+x")
        await until(app, lambda: "ABORTED" in screen(app) and "Stop the rig and quit" not in screen(app))
        assert app.query_one(RunPane).controller.job.simulation.energised() == []
        await pilot.press("f5")
        await until(app, "ABORTED +" + re.escape(MARKUP))
        await until(app, lambda: "SIMULATOR" not in screen(app))
        await pilot.press("r")
        await until(app, "The rig will move")
        await pilot.press("y")
        await until(
            app,
            lambda: app.query_one(RunPane).controller.job.earlier and app.query_one(RunPane).controller.state.folder,
        )
        await pilot.press("q")
        await until(app, "Stop the rig and quit")
        await pilot.press("y")
        await until(app, lambda: app.return_code == 0)
    assert bench.open_run(next(Path("runs").iterdir())).manifest["reason"] == "the operator quit"


@pytest.mark.parametrize("size", SIZES)
async def test_prompts_and_the_stop_key_under_one(size):
    steps = [
        {"prompt": MARKUP},
        {"prompt": "Scar?", "name": "scar", "unit": "mm"},
        {"set": "coil", "to": "1 A"},
        {"prompt": "More?", "name": "more", "unit": "N"},
    ]
    plan = Plan({"protocol": "sequence", "settings": {"steps": steps}}, "plan")
    (controller := Controller(job_for(plan, attendance=Attendance(person=True), speed=1.0))).start()
    async with (app := Dashboard(controller)).run_test(size=size) as pilot:
        await until(app, re.escape(MARKUP) + "(.|\n)*Done")
        await matches(app, "run")
        await pilot.press("enter")
        await until(app, lambda: app.focused.id == "answer")
        await pilot.press("3", "N", "enter")
        await until(app, "✗ a length such as")
        await pilot.press("backspace", "enter")
        await until(app, r"┃ More\?")
        assert controller.job.simulation.energised() == ["coil"]
        await pilot.press("ctrl+x")
        await until(app, "ABORTED")
    assert (controller.state.result["results"]["scar"]["value"], controller.job.simulation.energised()) == (3, [])


@pytest.mark.parametrize("size", SIZES)
async def test_history_and_set_up_screens(size):
    shutil.copytree(Path(__file__).parents[1] / "bench" / "store" / "version_1", "runs/old")
    async with (app := Dashboard()).run_test(size=size) as pilot:
        await until(app, "Not checked yet")
        await pilot.press("f5")
        await matches(app, "history")
        app.theme = "textual-light"
        await pilot.press("f4", "enter")
        await matches(app, "setup")


async def test_a_two_point_calibration_is_saved_with_the_comments_kept(serve, monkeypatch):
    monkeypatch.setattr("bench.engine.live_bench.Guardian", lambda bench: None)  # it would end a pytest that is slow
    served = serve("record")
    async with (app := Dashboard()).run_test(size=(120, 40)) as pilot:
        await until(app, "Not checked yet")
        app.query_one("#bench-file").value = str(served.bench)
        await pilot.press("f4", "enter")
        await until(app, lambda: not app.query_one("#tools").disabled)
        app.query_one("#channel").value = "displacement"
        setup = app.query_one("SetupPane").setup

        async def enter(question, value):
            await until(app, question)
            app.screen.query_one("Input").value = value
            await pilot.press("enter")

        app.query_one("#setpoint").value = "99"
        await pilot.click("#jog")
        await until(app, "crosshead takes -40 to 40")
        await pilot.click("#calibrate")
        await enter("first reference", "1 kg")
        await enter("✗ a length", "1 mm")
        await until(app, "second reference")
        setup.jog("crosshead", 40)
        await until(app, lambda: setup.state.reading("displacement") > 0.3 and not served.energised())
        await asyncio.wrap_future(setup.mean_of("displacement", 0.5))  # it comes to rest
        moved = (await asyncio.wrap_future(setup.mean_of("displacement", 0.3))).mean
        assert setup.state.reason == ""
        await enter("second reference", f"{1 + 2 * moved}")
        await until(app, "Apply .y")
        await pilot.press("y")
        await until(app, lambda: setup.state.reading("displacement") == pytest.approx(1 + 2 * moved, abs=0.02))
    assert Bench.load(served.bench).channels["displacement"].scale == pytest.approx(-2, rel=0.01)
    assert "# the crosshead comes towards the laser" in served.bench.read_text()


@pytest.mark.parametrize("size", SIZES)
async def test_the_monitor_with_200_benches(size, mosquitto):
    lab = Lab(Broker.at(mosquitto.url))
    async with lab.broker.client() as client:
        for number in range(200):
            status = {"status": "running", "protocol": "record", "specimen": MARKUP, "step": "Record", "progress": 0.5}
            await client.publish(
                f"hilbench/rig {number:03}/status", json.dumps(status | {"status": "completed"}), 1, True
            )
        await client.publish("hilbench/rig 000/results", '{"results": {"peak": {"value": 2.5, "unit": "N"}}}', 1, True)
        await client.publish("hilbench/rig 000/readouts", "{", 1, True)
        async with (app := Monitor(lab)).run_test(size=size) as pilot:
            await until(app, "200 benches(.|\n)*peak")
            await matches(app, "monitor")
            await client.publish("hilbench/rig 001/status", '{"status": "offline"}')
            await pilot.press("down")
            await until(app, "OFFLINE(.|\n)*─ rig 001")


def test_a_strip_chart_keeps_one_sample_in_a_million():
    trend, samples = Trend(1, 30.0), np.zeros((1, 1_000_000))
    samples[0, 654_321] = 7.0
    trend.add(Block(("a",), samples, 0.0, 51_200.0, 1 / 51_200))
    rows, bottom, top = braille(trend.low[0], trend.high[0], 40, 3)
    assert (bottom, top, len(rows[0].strip("⠀"))) == (0, 7, 1)


async def test_every_default_setting_can_be_typed_as_the_form_shows_it():
    async with App().run_test():
        for name in plugins.names("protocols"):
            document = (plan := Plan.load(name)).resolved()
            for key, field in plan.protocol.settings.model_fields.items():
                row = Row(f"settings.{field.alias or key}", document["settings"].get(field.alias or key), field=field)
                row._given, row._editor.value = None, row._shown
                assert Plan(row.enter(document), name).resolved() == document, (name, key)
