"""A long test rides through what is safe to repeat, and never restarts what has stopped."""

import os
import select
import signal
import subprocess
import threading
import tty
from pathlib import Path

import pytest
import tomlkit

import bench
from bench import now
from bench.store.verify import verify
from tests.bench.safety.test_stop import DRIVE, supply
from tests.devices import Supply, on_devices
from tests.processes import start, wait_for
from tests.simulating import simulate

AGAIN = [DRIVE[0], {"hold": "3.2 s"}, {"set": "a_coil", "to": "1 A"}, {"hold": "5 s"}]
MEASURED = supply("a").replace("outputs.i", 'inputs.i = { query = "MEAS:CURR?", unit = "A" }\noutputs.i')
MEASURED += '[channels.current]\nsource = "a.i"\nunit = "A"\n'


@pytest.mark.parametrize("fault", ["garbage:relays", "garbage:servo", "drop:servo", "replug:servo", "replug:relays"])
@pytest.mark.parametrize("at", [6, 6.013, 6.26])
def test_a_fatigue_test_outlives_a_hiccup(fault, at):
    outcome = simulate("spectrum-fatigue", {"cycles": 40}, faults=[f"{fault}@{at}"])
    assert (outcome.result["status"], outcome["cycles"]) == ("completed", 40)
    assert outcome.events("retry")


def test_a_set_point_waits_for_a_port_that_is_away():
    psu = Supply()
    psu.away = (3, 4)
    outcome = on_devices(MEASURED, AGAIN, {"a": psu})
    assert outcome.result["status"] == "completed"
    assert next(at for at, current in psu.outputs if current == 1) == pytest.approx(4.2, abs=0.3)
    assert len(outcome.events("gap")) == 1
    assert outcome.result["coverage"]["current"] == pytest.approx(87, abs=4)


def test_the_rig_is_not_driven_on_without_the_sensor_of_a_trip():
    psu = Supply()
    psu.away = (3, 4)
    result = on_devices(MEASURED + 'trip_above = "2.5 A"', AGAIN, {"a": psu}).result
    assert (result["status"], psu.on) == ("error", False)
    assert not any(line == "OUTP ON" for at, line in psu.heard if at > 3)


@pytest.mark.parametrize("hiccup", ["away", "mute"])
def test_an_output_that_has_stopped_meanwhile_stays_so(hiccup):
    psu = Supply(mute=lambda _: hiccup == "mute" and 2.05 < now() < 2.4)
    psu.away = (3, 4) if hiccup == "away" else psu.away
    watchdog = (3.5 if hiccup == "away" else 2.5, lambda _: setattr(psu, "on", False))
    result = on_devices(MEASURED, AGAIN, {"a": psu}, at=[watchdog]).result
    assert "a_coil stopped by itself" in result["reason"]
    assert not any(current for at, current in psu.outputs if at > watchdog[0])


def test_another_instrument_under_the_old_name_is_not_driven():
    psu = Supply()
    psu.away, answer = (3, 4), psu.answer
    psu.answer = lambda line: "Other,Thing,2,1" if line == "*IDN?" and now() > 3 else answer(line)
    assert '"Other,Thing,2,1" is there' in on_devices(MEASURED, AGAIN, {"a": psu}).result["reason"]


class Replugged(threading.Thread):
    """A motor behind a pty that comes and goes under one name."""

    def __init__(self):
        super().__init__()
        self.path, self.turning, self.plugged, self.done = Path("port").absolute(), False, True, threading.Event()

    def run(self):
        while not self.done.wait(0.01):
            if self.plugged:
                self._serve()

    def _serve(self):
        device, port = os.openpty()
        tty.setraw(port)
        self.path.symlink_to(os.ttyname(port))
        while self.plugged and not self.done.is_set():
            for line in os.read(device, 4096).splitlines() if select.select([device], [], [], 0.01)[0] else ():
                self.turning = line != b"STOP"
                os.write(device, b"OK\n")
        self.path.unlink()
        os.close(device)
        os.close(port)


@pytest.mark.parametrize("killed", [False, True])
def test_the_guardian_keeps_trying_after_the_run_has_ended(webhook, monkeypatch, killed):
    service, motor = webhook(), Replugged()
    output = {"set": "V {value}", "safe": "STOP", "acknowledge": "OK"}
    instruments = {"frame": {"driver": "text", "address": str(motor.path), "outputs": {"speed": output}}}
    actuators = {"motor": {"source": "frame.speed", "safe": 0}}
    Path("bench.toml").write_text(tomlkit.dumps({"instruments": instruments, "actuators": actuators}))
    Path("plan.toml").write_text(
        'protocol = "sequence"\nsettings.steps = [{ set = "motor", to = 1 }, { hold = "1 h" }]'
    )
    Path("sitecustomize.py").write_text("import bench.safety.stop\nbench.safety.stop.PERSISTENCE = 0.5\n")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(filter(None, [str(Path.cwd()), os.environ.get("PYTHONPATH")])))
    monkeypatch.setenv("HILBENCH_KEEP_TRYING", "1")
    motor.start()
    wait_for(motor.path.exists)
    run = start("run", "plan.toml", "--bench", "bench.toml", "--yes", "--out", "run", stdout=subprocess.DEVNULL)
    try:
        wait_for(lambda: motor.turning)
        if killed:
            run.send_signal(signal.SIGSTOP)
        motor.plugged = False
        wait_for(lambda: not motor.path.is_symlink())
        if killed:
            run.kill()
        assert "The guardian goes on trying for 1 min" in run.communicate(timeout=60)[1]
        assert motor.turning
        assert "STOP NOT CONFIRMED" in " ".join(service.headlines)
        motor.plugged = True
        wait_for(lambda: any("the stop got through" in message["message"] for message in service.messages))
    finally:
        run.kill()
        motor.done.set()
        motor.join()
    stored = bench.open_run("run")
    assert (motor.turning, stored.manifest["unconfirmed"], verify(stored.path).damaged) == (False, [], {})
    assert stored.manifest["reason"].endswith("Later the stop got through: the guardian made the rig safe")
