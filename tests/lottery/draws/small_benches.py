"""The small benches of protocols/general.

A sensor's lag is kept to what its kind really has. A longer one reads exactly as a slower plant would, so that no
method can tell them apart; the exceptions are a gauge and a thermometer, for which a method can wait.
"""

import math
import statistics

import numpy as np
from scipy import signal

from tests.lottery.draw import Draw, Near, between
from tests.lottery.general import glitch, off_clock, vices_of


def record(dice):
    """It reports what a sensor reads, vices and all. The gauge has nothing under it, and a noise of 1 µm."""
    duration, rate, offset, noise = dice.log(2, 20), dice.log(10, 2000), dice.uniform(-20, 20), dice.log(0.002, 1)
    vices = {"rate": rate, "offset": offset, "noise": noise}
    draw = Draw({"duration": f"{duration} s"}, vices_of("gauge", vices), rig="lot-inspection")
    count, spread = duration * rate, math.hypot(noise, 0.001)
    draw.truths = {
        "gauge_count": between(0.99 * count, 1.01 * count + rate + 8),  # with those from the start and the stop
        "gauge_mean": Near(offset, margin=5 * spread / math.sqrt(count) + 0.001),
        "gauge_rms": Near(math.hypot(offset, spread), margin=5 * spread / math.sqrt(count) + 0.001),
        "gauge_max": between(offset, offset + 6 * spread),
    }
    return draw


def lot_inspection(dice):
    # No offset: the gauge gives the size itself, so that is an error of its calibration.
    nominal = dice.randint(300, 4000)
    steps = [nominal + dice.randint(-8, 8) for _ in range(6)]  # hundredths of a millimetre
    sizes = [each / 100 for each in steps]
    settings = {"parts": 6, "min_size": f"{(nominal - 5) / 100} mm", "max_size": f"{(nominal + 5) / 100} mm"}
    vices = {"rate": dice.log(10, 500), "noise": dice.log(1e-4, 2e-3), "lag": dice.log(0.005, 0.4)}
    draw = Draw(settings, {"sizes": sizes} | vices_of("gauge", vices))
    if dice.chance(0.3):
        glitch(draw, "gauge", sizes[0] / 2, dice.uniform(0, 45))
    draw.truths = {
        "parts.size": [Near(size, margin=0.001) for size in sizes],
        "mean": Near(statistics.mean(sizes), margin=0.001),
        "deviation": Near(statistics.stdev(sizes), margin=0.001),
        "oversize": sum(each > nominal + 5 for each in steps),
        "undersize": sum(each < nominal - 5 for each in steps),
    }
    return draw


def pose_monitor(dice):
    # No offset: a wire gives its whole length, and the joint may be under load from the start.
    move, axis = [dice.uniform(-40, 40) for _ in "xyz"], [dice.uniform(-1, 1) for _ in "xyz"]
    angle, loading = dice.log(1, 12), dice.log(1, 4)
    plant = {"translation": move, "axis": axis, "rotation": angle, "loading_time": loading}
    wire = f"wire_{dice.choice(['ad', 'af', 'ak', 'bd', 'bk', 'ek'])}"
    vices = {"rate": dice.log(4, 200), "noise": dice.log(0.002, 0.03), "lag": dice.log(0.001, 0.03)}
    draw = Draw({"duration": f"{loading + 3:.4g} s"}, plant | vices_of(wire, vices))
    if dice.chance(0.4):
        glitch(draw, wire, dice.uniform(430, 560), dice.uniform(0, 990))
    draw.truths = {f"translation_{name}": Near(moved, margin=0.2) for name, moved in zip("xyz", move, strict=True)}
    draw.truths |= {"rotation": Near(angle, margin=0.1), "peak_rotation": Near(angle, margin=0.15)}
    draw.truths["peak_translation"] = Near(math.hypot(*move), margin=0.3)
    return draw


def runout(dice):
    bow, ovality, angle = dice.log(0.005, 1.5), dice.log(0.004, 0.5), dice.uniform(10, 350)
    speed = dice.log(15, 100)
    plant = {"bow": bow, "ovality": ovality, "bow_angle": angle, "ovality_angle": 0}
    vices = {"offset": dice.uniform(-0.5, 0.5), "noise": dice.log(1e-4, 0.004), "lag": dice.log(1e-4, 1e-3)}
    vices["rate"] = rate = dice.log(0.8 * speed, 2000)
    draw = Draw({"speed": f"{speed} rpm", "turns": dice.randint(2, 5)}, plant | vices_of("probe", vices))
    draw.excuse("probe's noise|probe for noise", "*")
    if rate < 3 * speed:
        draw.excuse(r"probe was read every|needs probe at", "bow_angle")
    if dice.chance(0.4):
        glitch(draw, "probe", 2.5 + 0.9 * bow, 2.5 + dice.choice([-1, 1]) * dice.log(0.05, 2))
    if dice.chance(0.3):
        off_clock(draw, dice, "probe", "nothing: angles are counted from the index")
    theta = np.linspace(0, math.tau, 3600)
    span = np.ptp(bow * np.cos(theta - math.radians(angle)) + ovality / 4 * np.cos(2 * theta))
    draw.truths = {
        "bow": Near(bow, 0.01, 0.001),
        "ovality": Near(ovality, 0.01, 0.002 + 0.01 * bow),
        "bow_angle": Near(angle, margin=2.5),
        "runout": Near(span, 0.03, 0.002),
        "entry_size": Near(121.8 + bow + ovality / 4, margin=0.002 + 0.01 * bow),
    }
    return draw


def clutch_trip(dice):
    frictions, force, feedback = [dice.log(0.08, 0.8) for _ in range(3)], dice.log(200, 1500), dice.log(0.3, 2)
    torques = [8 * force * 0.1 * f / (1 + 7 * feedback * f) for f in frictions]
    most, wind_up = float(f"{dice.uniform(1.2, 2.5) * max(torques):.4g}"), dice.log(10, 60)
    plant = {"friction": frictions, "spring_force": force, "feedback": feedback}
    plant |= {
        "sliding_share": dice.choice([0.0, 0.5, 0.85, 1.0]),
        "bar_stiffness": f"{min(torques) / wind_up:.4g} N*m/deg",
    }
    vices = {"offset": dice.uniform(-0.1 * most, 0.1 * most), "noise": dice.log(1e-5 * most, 3e-4 * most)}
    vices |= {"lag": dice.log(0.001, 0.01), "rate": (rate := dice.log(10, 500))}
    draw = Draw({"trips": 3, "max_torque": f"{most} N*m"}, plant | vices_of("torque", vices))
    draw.plant["sensors.slip.offset"] = dice.uniform(-90, 90)
    if rate < 100:
        draw.excuse("from one sample to the next", "*")
    if dice.chance(0.3):
        glitch(draw, "torque", dice.uniform(0.2, 0.9) * torques[0], dice.uniform(0, 2) * most)
    elif dice.chance(0.2):
        glitch(draw, "slip", 0.1, dice.uniform(-300, 300))
    draw.truths = {"trips.torque": [Near(each, 0.02, 0.1) for each in torques]}
    draw.truths |= {"accuracy": Near(max(torques) / min(torques), 0.03), "mean_torque": Near(np.mean(torques), 0.02)}
    return draw


def speed_sweep(dice):
    mass, eccentricity, resonance = dice.log(5, 200), dice.log(0.25, 25), dice.log(300, 900)
    angle = dice.uniform(20, 340)
    plant = {
        "unbalance": f"{mass * eccentricity:.6g} g*mm",
        "mass": mass,
        "resonance": resonance,
        "unbalance_angle": angle,
    }
    vices = {"offset": dice.uniform(-10, 10), "noise": dice.log(0.01, 0.5), "lag": dice.log(1e-6, 3e-5)}
    vices["rate"] = rate = dice.log(3300, 20_000)
    settings = {"mass": f"{mass} kg", "speed_step": "2500 rpm", "settle": "0.3 s", "dwell": "0.5 s"}
    draw = Draw(settings, plant | vices_of("vibration", vices))
    draw.excuse("noise that its sensor shows", "speeds.vibration", "unbalance", "speeds.once_per_turn", "speeds.phase")
    if rate < 11_500 / 3:
        draw.excuse("needs vibration at")
    turns = np.array([6000, 8500, 11_000]) * 0.99 / 60  # the motor slips by 1 %
    once, ratio = 1e-6 * eccentricity * (math.tau * turns) ** 2, 4 * turns / resonance
    tone = 0.4 * ratio**2 / np.hypot(1 - ratio**2, 0.1 * ratio)
    if dice.chance(0.4):
        glitch(draw, "vibration", dice.uniform(0.9, 1.05) * (once + tone).max(), dice.uniform(-95, 95))
    if dice.chance(0.4):
        off_clock(draw, dice, "vibration", "unbalance", "speeds.measured_speed")
    draw.truths = {
        "unbalance": Near(mass * eccentricity, 0.02),
        "speeds.measured_speed": [Near(60 * each, 0.003) for each in turns],
        "speeds.once_per_turn": [Near(each, 0.02, 0.02) for each in once],
        "speeds.phase": Near(angle, margin=12),
        "speeds.vibration": [Near(each, 0.05, 0.06) for each in np.hypot(once, tone) / math.sqrt(2)],
    }
    return draw


def tap_test(dice):
    frequency, damping = dice.log(300, 9000), dice.log(0.0003, 0.04)
    vices = {"offset": dice.uniform(-10, 10), "noise": dice.log(0.005, 0.3), "lag": dice.log(1e-6, 1e-4)}
    vices["rate"] = rate = dice.log(3.3 * max(frequency, 1000), 50_000)
    settings = {"series": 2, "taps": 3, "band_to": f"{min(11_000, 0.39 * rate):.0f} Hz", "band_from": "150 Hz"}
    draw = Draw(
        settings, {"frequency": frequency, "damping_ratio": damping, "scatter": 0} | vices_of("response", vices)
    )
    if dice.chance(0.4):
        glitch(draw, "response", dice.uniform(20, 55), dice.uniform(-95, 95))
    if dice.chance(0.4):
        off_clock(draw, dice, "response", "frequency", "sound_speed")
    draw.truths = {"frequency": Near(frequency, 0.002), "sound_speed": Near(2 * frequency, 0.002)}
    draw.truths["damping_ratio"] = Near(damping, 0.05)
    return draw


def brake_stop(dice):
    friction, mass, capacity = dice.log(0.2, 0.6), dice.log(250, 800), dice.log(1000, 5000)
    dead, lag, speed, pedal = dice.log(0.01, 0.3), dice.log(0.03, 0.1), dice.uniform(60, 110), dice.uniform(200, 400)
    plant = {"friction": friction, "mass": mass, "heat_capacity": capacity, "dead_time": dead, "lag": lag}
    plant |= {"cooling_time": 1e6, "sensors.speed.rate": (rate := dice.log(18, 1000))}
    plant |= vices_of("temperature", {"lag": dice.log(0.05, 3), "offset": dice.uniform(-3, 3)})
    for channel, size in {"speed": speed, "deceleration": 8, "pedal_force": pedal, "line_pressure": 60}.items():
        vices = {"offset": dice.uniform(-0.06 * size, 0.06 * size), "noise": dice.log(1e-5 * size, 1e-3 * size)}
        plant |= vices_of(channel, vices | {"lag": dice.log(1e-4, 0.004)})
    draw = Draw({"stops": 1, "speed": f"{speed} km/h", "pedal_force": f"{pedal} N"}, plant)
    # A constant deceleration a, reached through the coil's lag of 10 ms and the line's.
    a, v, lags = 20 * pedal * friction / mass, speed / 3.6, lag + 0.01
    rise = mass * v**2 / 2 / capacity
    if rate < 250:
        draw.excuse(r"sampled at|needs speed at", "response_time", "friction_*")
    if dice.chance(0.4):
        channel, level = dice.choice([("deceleration", a), ("pedal_force", pedal), ("temperature", 20 + rise)])
        glitch(draw, channel, dice.uniform(0.6, 0.95) * level, dice.uniform(0, 2) * level)
    if dice.chance(0.3):
        off_clock(draw, dice, "speed", "*_time", "friction_path")
    times = np.arange(0, 1, 1e-4)
    share = 1 - (lag * np.exp(-times / lag) - 0.01 * np.exp(-times / 0.01)) / (lag - 0.01)
    bite, full = np.interp([0.1, 0.9], share, times)
    draw.truths = {
        "deceleration": Near(a, 0.01),
        "pedal_force": Near(pedal, 0.01),
        "line_pressure": Near(0.2 * pedal, 0.01),
        # In a run of 8 s, a clock that is 1 % slow loses no more than one of this instrument's packets holds.
        "friction_time": Near(v / (a + 0.02) + lags - bite, 0.015),
        "friction_path": Near(v**2 / 2 / (a + 0.02) + v * (lags - bite), 0.015),
        "temperature_rise": Near(rise, 0.04),
        "response_time": Near(dead + full, 0.05, 0.006),
    }
    return draw


def step_response(dice):
    frequency, damping = dice.log(1, 30), dice.log(0.25, 2)
    dead, supply, omega = dice.log(0.005, 0.1), dice.log(1, 10), math.tau * frequency
    hold = float(f"{12 / omega * max(1 / damping, 2 * damping) + 0.3:.3g}")
    plant = {"natural_frequency": frequency, "damping_ratio": damping, "dead_time": dead, "supply": supply}
    vices = {"noise": dice.log(1e-4 * supply, 2e-3 * supply), "lag": dice.log(1e-5, 5e-4)}
    vices["rate"] = rate = dice.log(90 / hold, 4000)
    draw = Draw({"repeats": 2, "hold": f"{hold} s"}, plant | vices_of("pressure", vices))
    draw.excuse("pressure's noise", "settling_time", "overshoot")
    if rate < 2000:
        draw.excuse("sampled at|needs pressure at", "*_time", "delay", "overshoot")
    if dice.chance(0.5):
        draw.plant["sensors.pressure.offset"] = dice.uniform(-0.5, 1)
        draw.excuse("with the valve shut", "final_pressure")
    if dice.chance(0.4):
        glitch(draw, "pressure", dice.uniform(0.3, 1) * supply, dice.uniform(0, 18))
    if dice.chance(0.3):
        off_clock(draw, dice, "pressure", "*_time", "delay")
    times, share = signal.step(([omega**2], [1, 2 * damping * omega, omega**2]), T=np.linspace(0, hold, 5000))
    low, high = times[np.argmax(share > 0.1)], times[np.argmax(share > 0.9)]
    # Noise widens or narrows the band a little, which matters where the curve grazes it.
    early, late = (dead + times[np.abs(share - 1) > band][-1] for band in (0.023, 0.015))
    draw.truths = {
        "settling_time": between(0.97 * early - 0.001, 1.03 * late + 0.001),
        "delay": Near(dead + low, 0.05, 0.001),
        "rise_time": Near(high - low, 0.05),
        "overshoot": Near(100 * max(share.max() - 1, 0), margin=0.7),
        "final_pressure": Near(supply, 0.01),
    }
    return draw


DRAWS = {
    draw.__name__.replace("_", "-"): draw
    for draw in (
        record, lot_inspection, pose_monitor, runout, clutch_trip, speed_sweep, tap_test, brake_stop, step_response
    )
}  # fmt: skip
