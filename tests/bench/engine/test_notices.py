"""Notices, as a service on loopback gets them."""

import logging
import time
from pathlib import Path

import pytest

import bench
from bench.engine.controller import Controller
from bench.engine.prompts import Attendance
from bench.plans.plan import Plan
from bench.safety import notices
from tests.processes import start, wait_for
from tests.simulating import conduct, hilbench, job_for
from tests.webhook import TOKEN

QUICK = ("record", "--sim", "--speed", "max", "--set", "duration=0.5 s", "--out", "run")


@pytest.fixture(autouse=True)
def no_reports(monkeypatch):
    monkeypatch.setattr("bench.report.run.write_report", lambda run: None)


async def drive(run):
    await run.actuator("crosshead").set(1.0)
    await run.sleep(2)


def test_the_end_of_a_script_s_run_reaches_every_address_with_the_user_s_text_as_it_is(webhook):
    services, specimen = [webhook(), webhook()], r"<b>{x}</b> %s \n :smile: Ø5"
    bench.run("record", sim=True, settings={"duration": "0.5 s", "specimen.id": specimen}, out="run")
    for service in services:
        (message,) = service.messages
        assert (message["title"], message["type"]) == ("COMPLETED: record on Mount stand (simulated)", "success")
        assert f"Specimen: {specimen}\nFolder: run\n" in message["message"]


def test_a_trip_is_told_once_with_its_reason(webhook, job_of):
    service = webhook()
    conduct(job_of(drive, faults=["estop@1"]))
    assert service.headlines == ["TRIPPED"]
    assert "emergency stop" in service.messages[0]["message"]


def test_an_error_is_told_without_control_characters(webhook, job_of):
    async def fails(run):
        raise RuntimeError("a\x1b[2Jb")

    service = webhook()
    conduct(job_of(fails))
    assert service.headlines == ["ERROR"]
    assert "RuntimeError: a [2Jb" in service.messages[0]["message"]


def test_a_run_that_cannot_begin_is_told(webhook, tmp_path):
    service = webhook()
    Path("bench.toml").write_text(f'[instruments.amplifier]\ndriver = "gsv8"\naddress = "{tmp_path}/none"')
    assert hilbench("run", "record", "--bench", "bench.toml").status == 2
    assert service.headlines == ["ERROR"]


def test_an_unconfirmed_stop_is_urgent(webhook, job_of):
    service = webhook()
    conduct(job_of(drive, faults=["unplug:drive@1"]))
    assert [message["type"] for message in service.messages] == ["failure", "failure"]
    assert all("STOP NOT CONFIRMED for crosshead" in message["message"] for message in service.messages)


def test_no_all_clear_is_given_while_another_actuator_is_in_doubt(webhook):
    service = webhook()
    (controller := Controller(job_for("record", {"duration": "1 h"}, speed=1.0))).start()
    events = [
        ("unconfirmed", {"actuators": ["coil"]}),
        ("unconfirmed", {"actuators": ["shaker"]}),
        ("confirmed", {"actuator": "coil"}),
        ("confirmed", {"actuator": "shaker"}),
    ]
    try:
        wait_for(lambda: controller.state.phase == "running")
        for count, (kind, details) in enumerate(events, 1):
            controller.clock.loop.call_soon_threadsafe(lambda k=kind, d=details: controller.state.journal(k, "", **d))
            wait_for(lambda count=count: len(service.messages) == count)  # at once, and not with the run's end
    finally:
        controller.abort()
        controller.wait()
    assert service.headlines == [
        "STOP NOT CONFIRMED",
        "STOP NOT CONFIRMED",
        "STOP STILL NOT CONFIRMED for shaker",
        "The stop got through after all",
        "ABORTED",
    ]


def test_a_waiting_prompt_is_told_but_not_one_that_its_operator_answers_straight_after(webhook):
    service, steps = webhook(), [{"prompt": "Turn it over."}, {"prompt": "Close the guard."}]
    plan = Plan({"protocol": "sequence", "settings": {"steps": steps}}, "plan")
    (controller := Controller(job_for(plan, attendance=Attendance(person=True)))).start()
    try:
        wait_for(lambda: service.messages)
        controller.answer(first := controller.state.prompt, "")
        controller.answer(wait_for(lambda: controller.state.prompt is not first and controller.state.prompt), "")
        wait_for(controller.done.is_set)
    finally:
        controller.abort()
    assert service.headlines == ["Waiting for the operator", "COMPLETED"]
    assert service.messages[0]["message"].startswith("Turn it over.\n")


def test_each_run_of_a_campaign_is_told(webhook):
    service = webhook()
    Path("plan.toml").write_text(
        'protocol = "record"\n[campaign]\ndesign = "grid"\nfactors = { duration = ["0.2 s", "0.3 s"] }'
    )
    said = hilbench("run", "plan.toml", "--sim", "--speed", "max", "--out", "out")
    assert (said.status, service.headlines) == (0, ["COMPLETED", "COMPLETED"]), said.err


def test_a_demonstration_tells_nobody(webhook):
    service = webhook()
    assert (hilbench("demo", "record", "--json").status, service.messages) == (0, [])


def test_a_refusal_is_shown_and_the_address_is_nowhere(webhook, caplog):
    webhook(500)
    with caplog.at_level(logging.DEBUG):
        said = hilbench("run", *QUICK, "--json")
    assert (said.status, said.json["status"]) == (0, "completed")
    assert "address 1 (json://) did not take" in said.err
    assert TOKEN not in said.out + said.err + caplog.text
    assert not any(TOKEN.encode() in path.read_bytes() for path in Path().rglob("*") if path.is_file())


def test_a_service_that_never_answers_holds_up_neither_the_stop_nor_another_service_nor_the_exit(webhook):
    dead, alive = webhook(None), webhook()
    process = start("run", "compression", "--sim", "--fault", "estop@1", "--out", "run")
    wait_for(lambda: dead.messages and alive.messages)
    _, err = process.communicate(timeout=25)
    first = {event["kind"]: event["time"] for event in reversed(list(bench.open_run("run").events()))}
    assert (process.returncode, alive.headlines) == (3, ["TRIPPED"])
    assert first["safe"] < 1.5
    assert "address 1 (json://) did not take" in err


@pytest.mark.parametrize("command", [("run", *QUICK), ("check", "record", "--sim")])
@pytest.mark.parametrize("address", [f"jsno://127.0.0.1/{TOKEN}", TOKEN])
def test_a_mistyped_address_is_refused_before_the_run(monkeypatch, command, address):
    monkeypatch.setenv("HILBENCH_NOTIFY", address)
    said = hilbench(*command)
    assert (said.status, Path("run").exists(), TOKEN in said.err) == (2, False, False)
    assert "HILBENCH_NOTIFY: address 1" in said.err


def test_check_sends_a_trial_only_when_asked(webhook):
    check = ("check", "record", "--sim", "--json")
    assert "HILBENCH_NOTIFY is not set" in hilbench(*check, "--notify").err
    service = webhook()
    assert (hilbench(*check).status, service.messages) == (0, [])
    assert (hilbench(*check, "--notify").status, service.headlines) == (0, ["Trial from Mount stand"])
    webhook(500)
    said = hilbench(*check, "--notify")
    assert (said.status, said.json["notified"]) == (4, {"address 1 (json://)": True, "address 2 (json://)": False})


def test_the_blocking_call(webhook, monkeypatch):
    assert notices.notify("Title", "Nobody is told") == []
    service = webhook()
    assert notices.notify("Title", "Body", urgent=True) == []
    assert [(each["title"], each["message"], each["type"]) for each in service.messages] == [
        ("Title", "Body", "failure")
    ]
    monkeypatch.setenv("HILBENCH_NOTIFY", webhook(None).url)
    monkeypatch.setattr(notices, "PATIENCE", 0.3)
    began = time.monotonic()
    (failure,) = notices.notify("Title", "Body")
    assert time.monotonic() - began < 2
    assert "no answer" in failure
