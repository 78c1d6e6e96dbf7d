import math

import numpy as np

from tests.protocols.settings_cases import Case
from tests.simulating import simulate

TIME = np.arange(400.0)
RUNNING_IN = 0.4 - 0.2 * np.exp(-TIME / 30)
PHASE = np.linspace(0, 2 * math.tau, 400)


def table(heading, *columns):
    return "\n".join([heading, *(",".join(map(str, row)) for row in zip(*np.broadcast_arrays(*columns), strict=True))])


def coefficients():
    return table("time (s),COF,other", TIME, RUNNING_IN * np.where(TIME % 50 == 9, -1, 1), 0.1)


def forces():
    return table("time (s),friction (N),load (N),other (N)", TIME, RUNNING_IN * (-1) ** (TIME // 5), 10, 4)


def torques():
    return table("time (s),torque (N*m),load (N),other (N)", TIME, RUNNING_IN * np.where(TIME == 9, -1, 1), 10, 4)


def pin_on_disc_run():
    return simulate("pin-on-disc", {"speed": "0.5 m/s", "distance": "10 m"}, {"contact.running_in": 1}).stored.path


def loop_log():
    x, force = 200 * np.cos(PHASE), 100 * np.cos(PHASE) - 50 * np.sign(np.sin(PHASE))
    return table("x (mm),force (N),load (N),other (N),laser (mm)", x, force, 1000, 2 * force + 2000, x / 2)


def pendulum_run():
    return simulate("pendulum-loop", {"period": "5 s", "cycles": 1}).stored.path


def ladder():
    loads, scars = np.array([[40, 50, 63, 80, 100, 126], [0.33, 0.36, 0.39, 0.42, 0.9, 1.6]])
    return table("load (kgf),scar (mm),other (kgf),across (mm)", loads, scars, 1.1 * loads, 1.05 * scars)


def four_ball_run():
    return simulate("four-ball", {"first_load": "2110 N", "hold": "2 s", "wear_duration": 0}).stored.path


def wear_run():
    return simulate("four-ball", {"ladder": "none", "wear_duration": "3 s"}).stored.path


def bonds():
    return table("p (MPa),tau (MPa),other (MPa)", [500, 1000, 1500, 2000], [62, 112, 160, 215], [60, 70, 90, 95])


def heated_bonds():
    return table("T (°C),p (MPa),tau (MPa),core (°C)", [20, 21, 60, 61], [5, 10, 5, 10], [2, 3, 1, 2], [30, 30, 90, 90])


FRICTION = {"load": "5 N", "radius": "20 mm", "reciprocating": "true", "steady_within": "15 %"}
LADDER = {"scar_allowance": "3 mm", "weld_load": "2300 N"}
ADHESION = {"pressure": "tau", "shear": "p", "same_within": "50 K"}

CASES = [
    Case("friction", coefficients, [], FRICTION | {"channel": "other", "load_channel": "other"}),
    Case(
        "friction",
        forces,
        ["reciprocating=true"],
        FRICTION | {"channel": "other", "load_channel": "other", "reciprocating": "false"},
    ),
    Case("friction", torques, ["radius=100 mm"], FRICTION | {"channel": "other", "load_channel": "other"}),
    Case("friction", pin_on_disc_run, [], FRICTION | {"channel": "depth", "load_channel": "friction"}),
    Case("loop", loop_log, [], {"load": "2 kN", "load_channel": "other", "force": "other", "displacement": "laser"}),
    Case(
        "loop", pendulum_run, [], {"load": "2 kN", "load_channel": "friction", "force": "load", "displacement": "load"}
    ),
    Case("four-ball", ladder, [], LADDER | {"load": "other", "scar": "across"}),
    Case("four-ball", four_ball_run, [], LADDER | {"load": "speed", "scar": "torque"}),
    Case("four-ball", wear_run, [], LADDER | {"load": "speed", "scar": "torque"}),
    Case("adhesion", bonds, [], ADHESION | {"shear": "other", "temperature": "other"}),
    Case("adhesion", heated_bonds, [], ADHESION | {"temperature": "core"}),
]
