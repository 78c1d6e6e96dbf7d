import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.brokers import Mosquitto
from tests.processes import Served
from tests.webhook import Webhook

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already use every core
os.environ["HILBENCH_KEEP_TRYING"] = "0"  # no guardian outlives its test
os.environ.pop("HILBENCH_NOTIFY", None)  # a developer's phone is no part of the tests
for number in (signal.SIGHUP, signal.SIGINT):  # as under `nohup ... &`; a handler, unlike this, is not inherited
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def data():
    """The folder of public measurements."""
    if not DATA.is_dir():
        pytest.skip("the public measurements are not in ../shared/data")
    return DATA


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def webhook(monkeypatch):
    """Starts a service that answers with the given status, and adds it to HILBENCH_NOTIFY."""
    started = []

    def start(status=200):
        started.append(Webhook(status))
        monkeypatch.setenv("HILBENCH_NOTIFY", " ".join(each.url for each in started))
        return started[-1]

    yield start
    for each in started:
        each.close()


@pytest.fixture
def serve(tmp_path):
    """Starts `hilbench sim serve` with the given arguments, and ends it after the test."""
    started = []

    def start(*arguments):
        started.append(Served(tmp_path / f"served{len(started)}", arguments))
        started[-1].wait_until_ready()
        return started[-1]

    yield start
    for served in started:
        served.close()
