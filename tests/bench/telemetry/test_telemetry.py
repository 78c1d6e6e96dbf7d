import json
import subprocess
import threading
import time
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.engine.controller import Controller
from bench.hardware.benchfile import Mqtt
from bench.hardware.broker import Broker
from bench.telemetry.lab import Lab
from bench.telemetry.topics import KINDS, bench_and_kind, topic
from tests.brokers import Mosquitto
from tests.processes import program, start, wait_for
from tests.simulating import conduct, hilbench, job_for, simulate
from tui.text import lab_row

pytestmark = pytest.mark.usefixtures("no_report")
STOP = "hilbench/Mount stand/stop"


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("bench.report.run.write_report", lambda run: None)


def client(broker, tool, *arguments):
    command = [program(f"mosquitto_{tool}"), "-h", "127.0.0.1", "-p", str(broker.port), *arguments]
    return subprocess.run(command, capture_output=True, text=True).stdout


def status_at(broker):
    return json.loads(client(broker, "sub", "-t", "hilbench/+/status", "-C", "1", "-W", "2") or "{}").get("status")


def test_mosquitto_sub_sees_the_status_and_then_the_last_will(mosquitto):
    run = start("run", "record", "--sim", "--set", "duration=5 min", "--mqtt", mosquitto.url)
    try:
        wait_for(lambda: status_at(mosquitto) == "running")
    finally:
        run.kill()
        run.communicate()
    wait_for(lambda: status_at(mosquitto) == "offline")


def test_a_broker_that_is_down_or_restarted_changes_no_result(mosquitto):
    job = job_for("record", {"duration": "20 s"}, mqtt=mosquitto.url, speed=0.05)

    def restart(controller):
        wait_for(lambda: controller.state.broker == "ok")
        mosquitto.stop()
        wait_for(lambda: controller.state.broker == "offline")
        mosquitto.start()
        wait_for(lambda: controller.state.broker == "ok")
        controller.set_speed(float("inf"))

    disturbed = conduct(job, prepare=lambda controller: threading.Thread(target=restart, args=[controller]).start())
    assert disturbed.result["results"] == simulate("record", {"duration": "20 s"}).result["results"]
    seen = hilbench("monitor", "--mqtt", mosquitto.url, "--json").json["benches"]["Mount stand"]
    assert (seen["status"], seen["results"]) == ("completed", disturbed.result["results"])
    mosquitto.stop()
    assert simulate("record", {"duration": "1 s"}, mqtt=mosquitto.url).result["status"] == "completed"
    assert hilbench("monitor", "--mqtt", mosquitto.url, "--json").status == 4


@pytest.mark.parametrize("enabled", [True, False])
def test_only_a_fresh_stop_counts_and_only_where_it_is_enabled(mosquitto, enabled):
    client(mosquitto, "pub", "-t", STOP, "-r", "-m", json.dumps({"time": time.time()}))
    job = job_for("record", {"duration": "5 min"}, mqtt=mosquitto.url, speed=0.5)
    job.bench.file = job.bench.file.model_copy(update={"mqtt": Mqtt(remote_stop=enabled)})
    (controller := Controller(job)).start()

    def two_more_updates():
        client(mosquitto, "sub", "-t", "hilbench/+/status", "-R", "-C", "2", "-W", "3")

    try:
        wait_for(lambda: status_at(mosquitto) == "running")
        for order in (json.dumps({"time": time.time() - 60}), '{"run": "another"}', "", "start"):
            client(mosquitto, "pub", "-t", STOP, "-m", order)
        two_more_updates()
        assert controller.state.status == "running"
        client(mosquitto, "pub", "-t", STOP, "-m", json.dumps({"time": time.time()}))
        wait_for(controller.done.is_set) if enabled else two_more_updates()
    finally:
        controller.abort()
    assert controller.outcome()["reason"] == ("stopped over MQTT" if enabled else "stopped by the operator")


def test_tls_and_a_password_that_is_stored_nowhere(tmp_path, monkeypatch):
    subject = [
        "-subj",
        "/CN=test",
        "-addext",
        "subjectAltName=IP:127.0.0.1",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
    ]
    subprocess.run(
        [program("openssl"), "req", "-x509", "-nodes", "-keyout", "key", "-out", "cert", *subject], check=True
    )
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", "users", "lab", "sesame42"], check=True)
    settings = [
        f"{key} {tmp_path / name}"
        for key, name in (("certfile", "cert"), ("keyfile", "key"), ("password_file", "users"))
    ]
    with Mosquitto(tmp_path, *settings) as broker:
        url = f"mqtts://lab@127.0.0.1:{broker.port}"
        monkeypatch.setenv("HILBENCH_MQTT_PASSWORD", "sesame42")
        assert "CERTIFICATE_VERIFY_FAILED" in hilbench("monitor", "--mqtt", url).err
        monkeypatch.setenv("HILBENCH_MQTT_CA", "cert")
        run = simulate("record", {"duration": "1 s"}, mqtt=url, speed=1.0)
        assert "completed" in hilbench("monitor", "--mqtt", url).out
        monkeypatch.setenv("HILBENCH_MQTT_PASSWORD", "wrong")
        assert hilbench("monitor", "--mqtt", url).status == 4
    assert not any(b"sesame42" in path.read_bytes() for path in Path(run.stored.path).rglob("*.*"))
    refused = hilbench("run", "record", "--sim", "--mqtt", "mqtt://lab:sesame42@127.0.0.1:1")
    assert (refused.status, "sesame42" in refused.err) == (2, False)


@given(st.text(min_size=1, max_size=50))
def test_any_bench_name_is_one_level_of_a_topic(name):
    assert not set("+#\0") & set(topic(name, "status"))
    assert bench_and_kind(topic(name, "status")) == (name, "status")


KEYS = st.sampled_from(
    [
        "status",
        "progress",
        "time",
        "channels",
        "value",
        "results",
        "tables",
        "rows",
        "units",
        "plots",
        "title",
        "series",
        "x",
        "y",
        "text",
        "kind",
    ]
)
ANY_JSON = st.recursive(
    st.none() | st.floats() | st.integers() | KEYS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner),
)


@given(kind=st.sampled_from(KINDS), payload=st.binary() | ANY_JSON.map(lambda value: json.dumps(value).encode()))
def test_no_message_breaks_the_lab(kind, payload):
    lab = Lab(Broker.at("127.0.0.1:1"))
    lab.take("hilbench/good/status", b'{"status": "running"}')
    lab.take(f"hilbench/bad/{kind}", payload)
    for name, seen in lab.benches.items():
        json.dumps([seen.to_json(), lab_row(name, seen), len(seen.plots())], allow_nan=False)
    assert lab.benches["good"].state == "running"
