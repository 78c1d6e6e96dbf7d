"""A stop only ever moves towards safe, and says no more than it knows."""

import functools
import math

import numpy as np
import pytest

from bench import InputError, now
from bench.hardware.links import Links
from bench.hardware.wiring import Bench
from bench.safety.standing import State
from drivers.declared.commands import DeclaredOutput
from tests.devices import Bus, Sketch, Supply, on_devices
from tests.links import virtually
from tui.dashboard import panels


def supply(name, ramp="2 s"):
    return f"""
[instruments.{name}]
driver = "scpi"
outputs.i = {{ set = ["CURR {{value:.3f}}", "OUTP ON"], safe = "OUTP OFF", safe_query = "OUTP?", unit = "A" }}

[actuators.{name}_coil]
source = "{name}.i"
unit = "A"
min = "0 A"
max = "3 A"
safe = "0 A"
ramp = "{ramp}"
"""


BUTTON = '[instruments.box]\ndriver = "text"\nrate = "50 Hz"\npattern = "E={e}"\n[emergency_stop]\nsource = "box.e"\n'
DRIVE = [{"set": "a_coil", "to": "2 A"}, {"hold": "60 s"}]


def button(pressed):
    return Sketch((50, lambda _: f"E={int(now() < pressed)}"))


def stop(controller):
    controller.end("aborted", "stopped")


def pause(controller):
    controller.toggle_pause()


def said_after(device, time):
    return [line for at, line in device.heard if at > time and "?" not in line]


def falls(device, since):
    currents = [current for at, current in device.outputs if at <= since][-1:]
    currents += [current for at, current in device.outputs if at > since]
    return currents == sorted(currents, reverse=True)


@pytest.mark.parametrize("before", [0.0, 0.5])
def test_a_ramp_starts_from_what_the_instrument_took(before):
    steps = [{"set": "a_coil", "to": f"{before} A"}, {"hold": "1 s"}, *DRIVE]
    result = on_devices(supply("a"), steps, {"a": (psu := Supply(most=1.95))}).result
    assert "Data out of range" in result["reason"]
    refused = next(at for at, line in psu.heard if line == "CURR 2.000")
    assert max(current for _, current in psu.outputs) == before
    assert "OUTP ON" not in said_after(psu, refused)
    assert falls(psu, refused)
    assert not psu.on


def test_an_emergency_stop_has_no_ramp():
    on_devices(supply("a") + BUTTON, DRIVE, {"a": (psu := Supply()), "box": button(3)})
    assert said_after(psu, 2.9) == ["OUTP OFF"]
    assert psu.outputs[-1] == (pytest.approx(3.02, abs=0.03), 0)


def test_it_cuts_short_a_ramp_that_is_under_way():
    on_devices(supply("a") + BUTTON, DRIVE, {"a": (psu := Supply()), "box": button(3.5)}, at=[(3, stop)])
    assert psu.outputs[-2][1] == pytest.approx(1.5, abs=0.1)
    assert psu.outputs[-1] == (pytest.approx(3.52, abs=0.03), 0)


def test_a_stop_during_a_pause_s_ramp_goes_on_from_where_that_is():
    outcome = on_devices(supply("a", "4 s"), DRIVE, {"a": (psu := Supply())}, at=[(2, pause), (5, stop)])
    assert falls(psu, 2)
    assert 0 < next(current for at, current in psu.outputs if at > 5) < 1
    off_at = next(at for at, current in psu.outputs if at > 2 and not current)
    connecting = 0.15  # the run's clock starts after that
    assert all(event["time"] + connecting >= off_at for event in outcome.events("safe"))


@pytest.mark.parametrize(
    ("commands", "lowering"),
    [
        (["CURR {value:.1f}", "OUTP ON"], ["CURR 1.0"]),
        (["OUTP 1", "CURR {value:.1f}"], ["CURR 1.0"]),
        (["CURR {value:.1f};:OUTP:STAT ON"], ["CURR 1.0"]),
        (["INST CH2", "CURR {value:.1f}", "GO"], ["INST CH2", "CURR 1.0"]),
    ],
)
def test_a_ramp_sends_nothing_that_switches_on(commands, lowering):
    output = DeclaredOutput(set=commands, safe=["INST CH2", "OUTP OFF"], unit="A")
    assert output.lowering(1.0, exponents=True) == lowering


@pytest.mark.parametrize("seed", range(60))
def test_whatever_the_order_of_pause_stop_fault_and_slow_replies(seed):
    random = np.random.default_rng(seed)
    first, second = supplies = Supply(most=random.choice([3, 1.5])), Supply()
    for each in supplies:
        slowest = random.choice([0.003, 0.05, 0.2])
        each.delay = functools.partial(random.uniform, slowest / 2, slowest)
    begins, fault = random.uniform(3, 9), random.choice(["none", "away", "mute", "button"])
    if fault == "away":
        random.choice(supplies).away = (begins, begins + random.uniform(0.1, 12))
    if fault == "mute":
        ends = begins + random.uniform(0.1, 6)
        random.choice(supplies).mute = lambda _: begins < now() < ends
    levels = [[{"set": f"{name}_coil", "to": f"{level} A"} for name in "ab"] for level in (1, 0.4, 2, 1.2)]
    steps = [{"repeat": 9, "steps": [step for pair in levels for step in (*pair, {"hold": "1.2 s"})]}]
    actions = [(random.uniform(3, 10), action) for action in (pause, pause, pause, stop, stop)]
    closed, claims = [], []

    def watch(controller):
        gate, close = controller.stop, controller.stop.close
        gate.close = lambda **named: (closed.append(now()), close(**named))

        def hear(event):
            if event["kind"] == "safe":
                claims.append(supplies["ab".index(event["actuator"][0])].current)

        controller.state.listeners.append(hear)

    devices = {"a": first, "b": second, "box": button(begins if fault == "button" else math.inf)}
    bench = supply("a", "1.5 s") + supply("b", "1 s") + BUTTON
    outcome = on_devices(bench, steps, devices, at=[(0, watch), *actions])

    assert "internal" not in outcome.result["reason"]
    assert (first.on, second.on, outcome.stored.manifest["unconfirmed"]) == (False, False, [])
    assert claims
    assert not any(claims)
    for each in supplies:
        assert falls(each, closed[0])
        assert "OUTP ON" not in said_after(each, closed[0])


def units_on_a_bus(*units):
    text = ""
    for unit in units:
        text += f"""
[instruments.u{unit}]
driver = "modbus"
address = "bus"
unit = {unit}
rate = "50 Hz"
timeout = "1 s"
registers.level = {{ address = 0, unit = "V" }}
[actuators.out{unit}]
source = "u{unit}.level"
unit = "V"
min = "0 V"
max = "10 V"
safe = "0 V"
"""
    return text, [*({"set": f"out{unit}", "to": "5 V"} for unit in units), {"hold": "60 s"}]


@pytest.mark.parametrize("at", [3.0, 3.05, 3.11])
@pytest.mark.parametrize("delay", [0.01, 0.15, 0.4])
def test_the_order_holds_on_a_busy_wire(delay, at):
    bus = Bus([1, 2, 3])
    bus.delay = lambda: delay if now() > 2.5 else 0.002
    on_devices(*units_on_a_bus(3, 1, 2), dict.fromkeys(["u1", "u2", "u3"], bus), at=[(at, stop)])
    assert list(dict.fromkeys(unit for time, (unit, _, _) in bus.heard if time > at)) == [3, 1, 2]


@pytest.mark.parametrize("dies", [2.2, 2.99, 3.0])
def test_a_dead_unit_holds_up_a_healthy_one_for_a_quarter_of_a_second(dies):
    bus = Bus([1, 2], dies={1: dies})
    outcome = on_devices(*units_on_a_bus(1, 2), dict.fromkeys(["u1", "u2"], bus), at=[(3, stop)])
    assert next(time for time, write in bus.heard if time > 3 and write == (2, 0, 0)) <= 3.27
    assert outcome.stored.manifest["unconfirmed"] == ["out1"]


def test_a_dead_unit_does_not_take_a_healthy_one_s_ramp():
    bench, steps = units_on_a_bus(1, 2)
    bus = Bus([1, 2], dies={1: 2.99})
    bench = bench.replace('safe = "0 V"', 'safe = "0 V"\nramp = "1 s"').replace('timeout = "1 s"', 'timeout = "2 s"')
    on_devices(bench, steps, dict.fromkeys(["u1", "u2"], bus), at=[(3, stop)])
    writes = [(time, value) for time, (unit, _, value) in bus.heard if time > 3 and unit == 2]
    assert writes[0][0] < 4.6
    assert len({value for _, value in writes}) >= 4
    assert writes[-1] == (pytest.approx(5.3, abs=0.3), 0)


@pytest.mark.parametrize("read_back", [True, False])
def test_a_ramp_does_not_start_an_output_that_a_reset_has_stopped(read_back):
    bench = supply("a").replace('["CURR {value:.3f}", "OUTP ON"], safe = "OUTP OFF"', '"CURR {value}", safe = "CURR 0"')
    bench = bench.replace('safe_query = "OUTP?", ', 'safe_query = "MEAS:CURR?", ' if read_back else "")
    psu = Supply()
    psu.on, psu.away = True, (3, 4)
    on_devices(bench, DRIVE, {"a": psu}, at=[(3.5, lambda _: setattr(psu, "level", 0.0))])
    assert [line for line in said_after(psu, 3) if "CURR" in line] == ["CURR 0"]


@pytest.mark.parametrize("seconds", [1, 8, 25])
def test_a_port_that_is_away_gets_its_stop_when_it_is_back(seconds):
    psu = Supply()
    psu.away = (3, 3 + seconds)
    outcome = on_devices(supply("a"), DRIVE, {"a": psu}, at=[(3.2, stop)])
    assert psu.outputs[-1] == (pytest.approx(3 + seconds, abs=0.3), 0)
    assert outcome.stored.manifest["unconfirmed"] == []
    assert len(outcome.events("unconfirmed")) == len(outcome.events("confirmed")) == (seconds > 3)


SPINDLE = """
[instruments.rig]
driver = "text"
rate = "20 Hz"
pattern = "N={n}"
outputs.speed = { set = "V {value}", safe = "STOP", unit = "rpm", acknowledge = "OK" }
[channels.speed]
source = "rig.n"
unit = "rpm"
[actuators.spindle]
source = "rig.speed"
unit = "rpm"
min = "0 rpm"
max = "1000 rpm"
safe = "0 rpm"
"""
TURN = [{"set": "spindle", "to": "600 rpm"}, {"hold": "2 s"}, {"set": "spindle", "to": "0 rpm"}]


def spindle(slowing):
    turning = [0.0]

    def line(rig):
        turning[0] = max(rig.speed, turning[0] - slowing / 20)
        return f"N={turning[0]:.0f}"

    return {"rig": Sketch((20, line))}


def test_a_spindle_that_turns_on_is_not_safe_and_nobody_is_asked_to_touch_it():
    outcome = on_devices(SPINDLE, [*TURN, {"prompt": "Take the disc off."}], spindle(slowing=0))
    assert outcome.events("prompt") == outcome.events("safe") == []
    assert "speed still shows 600 rpm" in outcome.result["reason"]
    assert outcome.stored.manifest["unconfirmed"] == ["spindle"]


def test_one_that_coasts_is_waited_for():
    outcome = on_devices(SPINDLE, [*TURN, {"prompt": "Take the disc off."}], spindle(slowing=20))
    assert outcome.result["status"] == "completed"
    assert outcome.events("prompt")[0]["time"] == pytest.approx(2 + 600 / 20, abs=1)
    assert outcome.events("safe")[0]["text"] == "spindle is safe (acknowledged; speed shows it at rest)"


@pytest.mark.parametrize(("offset", "status"), [(-40, "completed"), (40, "completed"), (200, "tripped")])
def test_a_small_steady_reading_from_the_start_is_the_sensor_s_zero(offset, status):
    random = np.random.default_rng(0)
    rig = Sketch((20, lambda rig: f"N={rig.speed + offset + 10 * random.normal():.1f}"))
    prompt = {"prompt": "Change the disc."}
    assert on_devices(SPINDLE, [prompt, *TURN, prompt], {"rig": rig}).result["status"] == status


def test_one_whose_sensor_goes_silent_while_it_turns_has_not_been_seen_to_stop():
    rig = Sketch((20, lambda rig: f"N={rig.speed}" if now() < 2 else None), (20, lambda _: "T=1"))
    bench = SPINDLE.replace('"N={n}"', '["N={n}", "T={t}"]') + '[channels.other]\nsource = "rig.t"\n'
    outcome = on_devices(bench, [*TURN, {"prompt": "Take the disc off."}], {"rig": rig})
    assert (outcome.result["status"], outcome.events("prompt")) == ("tripped", [])
    assert outcome.events("safe")[0]["text"].endswith("not confirmed (speed went silent at 600 rpm)")


def shown(live):
    return panels.readouts(live, [], 60)[-1].plain.strip(), panels.rest(live.stop)


def test_the_screen_calls_only_a_confirmed_stop_safe():
    def run(bench, devices, steps):
        seen = []
        outcome = on_devices(bench, steps, devices, at=[(0, seen.append), (3, stop)])
        return shown(seen[0]), outcome.result["remarks"]

    (row, line), _ = run(supply("a"), {"a": Supply()}, DRIVE)
    assert (row.endswith(State.SAFE), line) == (True, "The rig is safe")
    (row, line), _ = run(supply("a"), {"a": Supply(mute=lambda _: now() > 2.9)}, DRIVE)
    assert (row.endswith("NOT SAFE"), line) == (True, "STOP NOT CONFIRMED for a_coil")
    (row, line), remarks = run(supply("a").replace('safe_query = "OUTP?", ', ""), {"a": Supply()}, DRIVE)
    assert (row.endswith("only sent"), line) == (True, "The stop of a_coil was only sent")
    assert remarks == ["The stop of a_coil was sent, but nothing confirms it."]


@pytest.mark.parametrize(
    "other", ["socket://localhost:45025", "TCPIP::localhost::45025::SOCKET", "TCPIP0::127.0.0.1::45025::SOCKET"]
)
def test_one_host_under_two_names_has_one_owner(other):
    def links(address):
        return Links(Bench({"instruments": {"psu": {"driver": "scpi", "address": address}}}, "bench.toml"))

    async def both():
        await (owner := links("socket://127.0.0.1:45025")).lock()
        try:
            await links(other).lock()
        finally:
            await owner.close(drivers=False)

    with pytest.raises(InputError, match="in use by another run"):
        virtually(both())
