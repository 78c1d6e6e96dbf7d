"""Random specimens for the small benches, with what each should measure and how closely.

Each function gives the plan's settings, the plant's parameters, and {result: (value, tolerance)}.
"""

import math
import statistics

import numpy as np
from scipy import signal

from tests.simulating import simulate


def between(random, low, high):
    """Every decade is as likely."""
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.4g}")


def within(share, **values):
    return {name: (value, share * abs(value)) for name, value in values.items()}


def pose_monitor(random):
    move, axis, angle = random.uniform(-40, 40, 3), random.normal(size=3), between(random, 2, 12)
    plant = {"translation": move.tolist(), "axis": axis.tolist(), "rotation": angle, "loading_time": 1}
    expected = {"rotation": (angle, 0.03), "peak_rotation": (angle, 0.03), "peak_translation": (math.hypot(*move), 0.1)}
    for name, moved, part in zip("xyz", move, axis / np.linalg.norm(axis), strict=True):
        expected |= {f"translation_{name}": (moved, 0.1), f"axis_{name}": (part, 0.01)}
    return {"duration": "2 s"}, plant, expected


def fluid_diode(random):
    flow, ratio = between(random, 4, 30), between(random, 0.8, 4)
    pressure, density = between(random, 0.5, 3), between(random, 800, 1200)
    time = 60 / flow / math.sqrt(pressure / 2)
    settings = {"pressure": f"{pressure} bar", "volume": "1 L", "density": f"{density} kg/m^3", "repeats": 1}
    plant = {"forward_flow": flow, "reverse_flow": flow / ratio, "density": density, "scatter": 0}
    plant["pump_head"] = pressure * between(random, 1.2, 8)
    return settings, plant, within(0.005, forward_time=time, reverse_time=ratio * time, diodicity=ratio)


def runout(random):
    bow, ovality, angle = between(random, 0.005, 1.5), between(random, 0.004, 0.5), random.uniform(10, 350)
    theta = np.linspace(0, math.tau, 3600)
    span = np.ptp(bow * np.cos(theta - math.radians(angle)) + ovality / 4 * np.cos(2 * theta))
    plant = {"bow": bow, "ovality": ovality, "bow_angle": angle, "ovality_angle": 0}
    expected = {"bow": (bow, 0.001), "ovality": (ovality, 0.003), "bow_angle": (angle, 1.0), "runout": (span, 0.003)}
    return {}, plant, expected | {"entry_size": (121.8 + bow + ovality / 4, 0.002)}


def clutch_trip(random):
    frictions = [between(random, 0.08, 0.8) for _ in range(3)]
    force, feedback = between(random, 300, 1500), between(random, 0.2, 2)
    torques = [8 * force * 0.1 * f / (1 + 7 * feedback * f) for f in frictions]
    plant = {"friction": frictions, "spring_force": force, "feedback": feedback}
    plant |= {"sliding_share": random.choice([0.0, 0.5, 1.0]), "bar_stiffness": max(torques) / between(random, 10, 40)}
    expected = within(
        0.01, lowest_torque=min(torques), highest_torque=max(torques), accuracy=max(torques) / min(torques)
    )
    return {"trips": 3, "max_torque": f"{1.5 * max(torques)} N*m"}, plant, expected


def speed_sweep(random):
    mass = between(random, 8, 100)
    unbalance = mass * between(random, 0.25, 25)
    plant = {"unbalance": unbalance, "mass": mass, "resonance": between(random, 300, 900)}
    settings = {"mass": f"{mass} kg", "speed_step": "2500 rpm", "settle": "0.2 s"}
    return settings, plant, within(0.02, unbalance=unbalance) | {"growth_exponent": (2, 0.15)}


def tap_test(random):
    frequency, damping = between(random, 300, 9000), between(random, 0.0003, 0.05)
    expected = within(0.001, frequency=frequency, sound_speed=2 * frequency) | within(0.03, damping_ratio=damping)
    return {"series": 1, "taps": 3}, {"frequency": frequency, "damping_ratio": damping, "scatter": 0}, expected


def brake_stop(random):
    friction, mass, capacity = between(random, 0.2, 0.6), between(random, 250, 800), between(random, 1000, 5000)
    dead, lag = between(random, 0.01, 0.3), between(random, 0.03, 0.1)
    plant = {"friction": friction, "mass": mass, "heat_capacity": capacity, "dead_time": dead, "lag": lag}
    # Constant deceleration a, reached through the coil's lag of 10 ms and the line's.
    a, speed, lags = 6000 * friction / mass, 80 / 3.6, lag + 0.01
    times = np.arange(0, 1, 1e-4)
    share = 1 - (lag * np.exp(-times / lag) - 0.01 * np.exp(-times / 0.01)) / (lag - 0.01)
    bite, full = np.interp([0.1, 0.9], share, times)
    expected = within(0.005, deceleration=a, pedal_force=300, line_pressure=60)
    expected |= within(0.005, friction_time=speed / (a + 0.02) + lags - bite)
    expected |= within(0.005, friction_path=speed**2 / 2 / (a + 0.02) + speed * (lags - bite))
    expected |= within(0.03, temperature_rise=mass * speed**2 / 2 / capacity)
    expected["response_time"] = dead + full - 0.001, 0.006
    return {"stops": 1, "speed": "80 km/h"}, plant | {"cooling_time": 1e6}, expected


def step_response(random):
    frequency, damping = between(random, 2, 30), between(random, 0.25, 2)
    dead, supply, omega = between(random, 0.005, 0.1), between(random, 3, 10), math.tau * frequency
    hold = 12 / omega * max(1 / damping, 2 * damping) + 0.3
    times, share = signal.step(([omega**2], [1, 2 * damping * omega, omega**2]), T=np.linspace(0, hold, 10_000))
    low, high = times[np.argmax(share > 0.1)], times[np.argmax(share > 0.9)]
    # Noise widens or narrows the band a little, which matters where the curve grazes it.
    early, late = (times[np.abs(share - 1) > band][-1] for band in (0.0215, 0.018))
    expected = {"settling_time": (dead + (early + late) / 2, (late - early) / 2 + 0.002)}
    expected |= {"delay": (dead + low, 0.002), "rise_time": (high - low, 0.001 + 0.01 * high)}
    expected |= {"overshoot": (100 * max(share.max() - 1, 0), 0.4), "final_pressure": (supply, 0.002 * supply)}
    plant = {"natural_frequency": frequency, "damping_ratio": damping, "dead_time": dead, "supply": supply}
    return {"repeats": 2, "hold": f"{hold} s"}, plant, expected


def lot_inspection(random):
    nominal = int(random.integers(300, 4000))
    steps = (nominal + random.integers(-8, 9, 10)).tolist()  # hundredths of a millimetre
    sizes = [each / 100 for each in steps]
    settings = {"parts": 10, "min_size": f"{(nominal - 5) / 100} mm", "max_size": f"{(nominal + 5) / 100} mm"}
    expected = within(1e-9, mean=statistics.mean(sizes), deviation=statistics.stdev(sizes))
    expected["oversize"] = sum(each > nominal + 5 for each in steps), 0
    expected["undersize"] = sum(each < nominal - 5 for each in steps), 0
    return settings, {"sizes": sizes}, expected


SPECIMENS = {
    draw.__name__.replace("_", "-"): draw
    for draw in (
        pose_monitor, fluid_diode, runout, clutch_trip, speed_sweep, tap_test, brake_stop, step_response, lot_inspection
    )
}  # fmt: skip


def measured(protocol, seed):
    """The outcome of a run on a random specimen, and what it should have been."""
    settings, plant, expected = SPECIMENS[protocol](np.random.default_rng(seed))
    return simulate(protocol, settings, plant, seed=seed), expected
