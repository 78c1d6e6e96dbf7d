"""Rotating bending, the staircase and the axial spectrum. The steel has no scatter, so its S-N line is the truth."""

import math

from tests.lottery.draw import Draw, Near
from tests.lottery.general import glitch, off_clock, vices_of


def bending_machine(dice, settings, limit, k, knee, first_stress):
    """What the two rotating tests share."""
    diameter_load = first_stress * math.pi * 5**3 / 32  # N·mm
    arm = float(f"{diameter_load / dice.log(20, 400):.4g}")
    load = diameter_load / arm
    settings |= {"arm": f"{arm} mm", "speed": f"{dice.log(1500, 10_000)} rpm"}
    settings["loading"] = dice.choice(["actuator", "actuator", "weights"])
    plant = {"specimen.scatter": 0, "specimen.k": k, "specimen.endurance_limit": limit, "specimen.knee": knee}
    plant |= {"machine.slip": dice.uniform(0, 3), "machine.loader_gain": dice.uniform(0.85, 1.15)}
    vices = {"offset": dice.uniform(-0.09 * load, 0.09 * load), "noise": dice.log(1e-4 * load, 3e-3 * load)}
    vices |= {"lag": dice.log(0.005, 0.2), "rate": dice.log(4, 80)}
    draw = Draw(settings, plant | vices_of("load", vices))
    if dice.chance(0.3):
        glitch(draw, "load", dice.uniform(0.3, 1) * load, dice.uniform(0, 2) * load)
    if dice.chance(0.3):
        off_clock(draw, dice, "load", "nothing: cycles come from the counter")
    return draw


def rotating_bending(dice):
    limit, k, knee = dice.log(60, 600), dice.uniform(5, 14), dice.log(2e4, 1e5)
    lives = [knee / 8, knee / 4, knee / 2]
    stresses = [float(f"{limit * (knee / life) ** (1 / k):.4g}") for life in lives]
    settings = {"stresses": [f"{each} MPa" for each in stresses], "ultimate": f"{3 * limit:.0f} MPa"}
    draw = bending_machine(dice, settings | {"runout": round(2 * knee)}, limit, k, knee, stresses[0])
    draw.truths = {
        "specimens.stress": [Near(each, 0.01) for each in stresses],
        "specimens.cycles": [Near(each, 0.01 * k, 200) for each in lives],  # what 1 % of stress does to a life
        "specimens.fractured": True,
        "k": Near(k, 0.1),
    }
    return draw


def staircase(dice):
    limit, k, knee = dice.log(60, 600), dice.uniform(5, 14), dice.log(2e3, 1e4)
    step = float(f"{dice.uniform(0.05, 0.08) * limit:.3g}")
    first = float(f"{limit + dice.uniform(0.3, 0.7) * step:.4g}")
    settings = {"first_stress": f"{first} MPa", "step": f"{step} MPa", "specimens": 4, "runout": round(1.2 * knee)}
    draw = bending_machine(dice, settings, limit, k, knee, first)
    draw.truths = {
        "specimens.fractured": [True, False] * 2,
        "specimens.stress": [Near(first, 0.01), Near(first - step, 0.01)] * 2,
        "endurance_limit": Near(limit, margin=step / 2),
    }
    return draw


def spectrum_fatigue(dice):
    area, frequency, stiffness = dice.log(5, 60), dice.log(1, 10), dice.log(3e4, 1e6)
    amplitude, cycles = dice.log(40, 150), 40
    mean = dice.uniform(-0.5 * amplitude, 0.5 * amplitude)
    force, top = amplitude * area, (amplitude + abs(mean)) * area
    settings = {"area": f"{area} mm^2", "amplitude": f"{amplitude} MPa", "mean": f"{mean} MPa", "cycles": cycles}
    plant = {"frame.gain": dice.uniform(0.88, 1.12), "frame.offset": dice.uniform(-0.02 * force, 0.02 * force)}
    plant |= {"frame.lag": dice.log(0.003, 0.2 / frequency), "frame.stiffness": stiffness}
    vices = {"offset": f"{dice.uniform(-0.15, 0.15) * force:.4g} N", "noise": f"{dice.log(1e-4, 2e-3) * force:.4g} N"}
    vices |= {"lag": dice.log(2e-4, 0.005), "rate": (rate := dice.log(18 * frequency, 1000))}
    plant |= vices_of("force", vices) | {"sensors.displacement.offset": dice.uniform(-1, 1)}
    draw = Draw(settings | {"frequency": f"{frequency} Hz", "k": 5}, plant)
    if rate < 20 * frequency:
        draw.excuse("needs force at")
    if dice.chance(0.3):
        glitch(draw, "force", dice.uniform(0.3, 0.95) * top / 1000, dice.uniform(-2, 2) * top / 1000)  # in kN
    elif dice.chance(0.3):
        glitch(draw, "displacement", dice.uniform(0.3, 0.95) * top / stiffness, dice.uniform(-2.5, 2.5))
    if dice.chance(0.3):
        off_clock(draw, dice, "force", "nothing: cycles are counted")

    peaks = []

    def watch(rig):
        advance = rig.frame.advance
        rig.frame.advance = lambda times: _noted(advance(times), peaks)

    draw.watch, draw.limits = watch, lambda rig: {"force": (max(peaks), top + 0.1 * force)}
    draw.truths = {"cycles": cycles, "failed": False, "stiffness": Near(stiffness, 0.05)}
    draw.truths["largest_range"] = Near(2 * amplitude, 0.05)
    draw.truths["damage"] = Near((cycles + 0.5) * (amplitude / 160) ** 5 / 1e6, 0.1)  # the lead-in adds half a cycle's
    return draw


def _noted(signals, peaks):
    peaks.append(abs(signals["force"]).max())
    return signals


DRAWS = {"rotating-bending": rotating_bending, "staircase": staircase, "spectrum-fatigue": spectrum_fatigue}
