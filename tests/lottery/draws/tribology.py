"""Tribometers of every build, with cheap sensors, on contacts whose truth follows from their parameters."""

import math

from bench.analysis.four_ball import ASTM_LADDER
from tests.lottery.draw import Draw, Near, between
from tests.lottery.general import glitch

FRICTIONS = ("*friction*", "running_in_time", "hydrodynamic_share", "pick_up", "damping_ratio", "peak_force_ratio")
NO_RESULT = ""
"""One wild reading excuses none."""


def machine(dice, draw, channel, force, load, top_speed, rpm, *, full_scale, rates=(2, 5, 10, 10, 10, 80)):
    """A build, and vices for its sensors. `force` is the usual reading of `channel`.

    Returns the seconds by which the start may be misjudged, and those between two readings.
    """
    plant, by_hand = draw.plant, dice.chance(0.25)
    speed_sensor = dice.choice(["tachometer", "none"] if by_hand else ["drive", "tachometer", "none"])
    ramp = dice.log(0.2, 10)
    plant |= {"machine.motor": "hand" if by_hand else "drive", "machine.speed_sensor": speed_sensor}
    plant |= {"machine.loader": dice.chance(0.5), "machine.load_sensor": dice.chance(0.6), "machine.ramp": ramp}
    if speed_sensor != "drive":  # slip behind a drive's own reading is an error of calibration
        plant["machine.slip"] = dice.uniform(0, 4)
    if speed_sensor == "tachometer":
        plant["sensors.speed.noise"] = dice.log(1e-4 * rpm, 1e-2 * rpm)
        offset = plant["sensors.speed.offset"] = dice.choice([-1, 1]) * dice.log(1e-4 * rpm, 0.02 * rpm)
        if abs(offset) > 0.008 * rpm:
            draw.excuse("zero of the speed sensor")
        plant["sensors.speed.lag"] = dice.uniform(0, 0.3)
        if dice.chance(0.2):
            glitch(draw, "speed", 0.7 * rpm, dice.uniform(0, 2) * rpm, NO_RESULT)
    if dice.chance(0.6):
        plant["machine.ripple"] = dice.uniform(0, 15)
        draw.excuse("aliased", *FRICTIONS)
    draw.excuse("friction scatters", *FRICTIONS)

    if dice.chance(0.6):
        rate = plant["machine.cell_rate"] = dice.choice(rates)
    else:
        rate = dice.choice([20, 50, 160])
        plant |= {f"sensors.{channel}.rate": rate, f"sensors.{channel}.clock": dice.uniform(-1.5, 1.5)}
    draw.excuse(rf"rate is {rate} Hz, but this plan needs")
    plant[f"sensors.{channel}.offset"] = dice.uniform(-0.03 * full_scale, 0.03 * full_scale)
    plant[f"sensors.{channel}.noise"] = dice.log(1e-3 * force, 0.1 * force)
    plant[f"sensors.{channel}.lag"] = dice.uniform(0, min(1 / rate, 0.2))
    draw.excuse(f"noise of the {channel} sensor", *FRICTIONS, "radius", "effective_period")
    draw.excuse("fell in the reversals", *FRICTIONS)
    if dice.chance(0.3):
        glitch(draw, channel, 0.7 * force, dice.uniform(-0.8, 0.8) * full_scale, NO_RESULT)

    if plant["machine.load_sensor"]:
        plant["sensors.load.offset"] = dice.uniform(-0.2 * load, 0.2 * load)
        plant["sensors.load.noise"] = dice.log(1e-4 * load, 0.02 * load)
        plant["sensors.load.lag"] = dice.uniform(0, 0.3)
        draw.excuse("noise of the load sensor", *FRICTIONS, "wear_rate")
        if dice.chance(0.2):
            glitch(draw, "load", 0.5 * load, dice.uniform(0, 1.5) * load, NO_RESULT)
    # Where no speed is read, the run takes the default ramp_time for the machine's.
    return ramp * rpm / top_speed + (3 if speed_sensor == "none" else 0), 1 / rate


def assumes_speed(draw, *results):
    if draw.plant["machine.speed_sensor"] == "none":
        draw.excuse("Speed and distance were assumed|assumed speed", *results)


def pin_on_disc(dice):
    friction, load, turns_a_second = dice.log(0.03, 1.2), dice.log(2, 60), dice.log(0.5, 10)
    reciprocating, seconds = dice.chance(0.25), dice.uniform(30, 60)
    if reciprocating:
        turns_a_second = dice.log(0.5, 3)
    speed = float(f"{turns_a_second * (0.05 if reciprocating else 0.032 * math.pi):.4g}")
    distance, running_in = speed * seconds, speed * seconds * dice.log(0.01, 0.1)
    wear_from = dice.choice(["scar", "mass", "depth", "track"])
    wear_rate = float(f"{dice.log(3e-3, 3) / (load * distance):.4g}")
    draw = Draw({"load": f"{load} N", "speed": f"{speed} m/s", "distance": f"{distance} m", "wear_from": wear_from})
    if reciprocating:
        draw.settings |= {"motion": "reciprocating", "stroke": "25 mm"}
    draw.plant = {"contact.friction": friction, "contact.running_in": running_in}
    draw.plant["contact.disc_wear_rate" if wear_from == "track" else "contact.wear_rate"] = wear_rate
    spin_up, _ = machine(dice, draw, "friction", friction * load, load, 1200, 60 * turns_a_second, full_scale=237)
    if wear_from == "depth":
        draw.plant |= {"sensors.depth.offset": dice.uniform(-1, 1), "sensors.depth.noise": dice.log(1e-5, 3e-3)}
    draw.excuse("gauge's noise|balance's last digit", "wear_rate")
    assumes_speed(draw, "sliding_distance", "wear_rate")
    truths = {
        "friction_coefficient": Near(friction, 0.03),
        "mean_friction": Near(friction * (1 + 0.2 * running_in / distance), 0.03),
        # The excess of a fifth falls to the band of 5 %. A scattered curve is told in twentieths of its length.
        "running_in_time": Near(running_in * math.log(4) / speed, 0.3, spin_up + seconds / 15),
        "wear_rate": Near(wear_rate, 0.08),
        "wear_through_time": None,
        "ended_by": "distance",
    }
    draw.truths = lambda rig: truths | {"sliding_distance": Near(rig.contact.state["distance"], 0.02)}
    return draw


def four_ball(dice):
    weld = dice.randrange(12, 19)
    critical = weld - dice.randrange(2, 4)
    first, critical_load, weld_load = (ASTM_LADDER[rung] for rung in (critical - 1, critical, weld))
    draw = Draw({"ladder": "astm", "first_load": f"{first:.0f} N", "hold": "5 s", "wear_duration": "6 s"})
    draw.settings["wear_load"] = f"{first:.0f} N"
    draw.plant = {"oil.critical_load": critical_load * dice.uniform(1, 1.1), "oil.wear_scar": dice.uniform(0.4, 0.9)}
    draw.plant["oil.weld_load"] = weld_load * dice.uniform(0.9, 1)
    machine(dice, draw, "torque", 0.1 * first * 0.00449, first, 1800, 1460, full_scale=38)
    draw.truths = {
        "critical_load": Near(critical_load, 0.001),
        "weld_load": Near(weld_load, 0.001),
        "wear_friction": between(0.08 + 0.02 * math.exp(-10 / 20), 0.1),
    }
    return draw


def load_ladder(dice):
    step, carried = dice.log(3, 12), dice.randrange(1, 4)
    loads = [step * rung for rung in range(1, carried + 1)] + [6 * step]
    draw = Draw({"loads": [f"{load} N" for load in loads], "hold": "15 s"})
    draw.plant = {"oil.seizure_load": 6 * step / dice.uniform(1.85, 1.95)}  # the top load lasts 120 s / 1.9^4
    machine(dice, draw, "torque", 0.1 * step * 0.0175, step, 1800, 500, full_scale=1.9)
    draw.truths = {"carried_load": Near(loads[-2], 0.001), "seizure_load": Near(loads[-1], 0.001)}
    return draw


def oil_off(dice):
    load, dry_time = dice.log(5, 25), dice.log(8, 60)
    draw = Draw({"load": f"{load} N", "oiled_duration": "6 s"}, {"oil.dry_time": dry_time * load / 10})
    draw.plant["oil.seizure_load"] = 40
    spin_up, reading = machine(dice, draw, "torque", 0.1 * load * 0.0175, load, 1800, 500, full_scale=1.9)
    pace = 1 - draw.plant.get("machine.slip", 0) / 100
    draw.truths = lambda rig: {
        "dry_time": Near(dry_time / pace / 1.015 ** rig.contact.state["chance"], 0.02, spin_up + 3 * reading + 0.3),
        "scuffed": True,
        "protective_film": False,
    }
    return draw


def journal_run_in(dice):
    speed, clearance, stress, seconds = dice.log(0.3, 3), dice.log(0.03, 0.2), dice.log(0.5, 6), dice.log(10, 40)
    draw = Draw({"speed": f"{speed} m/s", "clearance": f"{clearance} mm", "stress": f"{stress} MPa"})
    draw.settings |= {"duration": "60 s", "max_duration": "150 s"}
    draw.plant = {"bearing.coefficient": seconds / (speed**-0.223 * clearance**-0.725 * stress**0.26)}
    film, load, rpm = 0.015 * (2.12 * speed / stress) ** 0.3, 200 * stress, 60 * speed / (0.04 * math.pi)
    spin_up, reading = machine(dice, draw, "torque", film * load * 0.02, load, 1800, rpm, full_scale=38)
    draw.truths = {
        "friction_coefficient": Near(film, 0.04),
        "running_in_time": Near(seconds, 0.05, spin_up + 3 * reading + 2),
    }
    return draw


def abrasive_rolling(dice):
    load_exponent, radius_exponent, slip = dice.uniform(0.3, 1.3), dice.uniform(0.2, 1.2), dice.log(0.1, 10)
    draw = Draw({"line_loads": ["93 N/mm", "661 N/mm"], "distance": "0.8 m"})
    draw.plant = {"abrasive.load_exponent": load_exponent, "abrasive.radius_exponent": radius_exponent}
    draw.plant |= {"abrasive.slip": slip, "abrasive.wear": dice.log(30, 500)}
    machine(dice, draw, "friction", 0.03 * 465, 465, 15, 3.18, full_scale=2375)
    draw.plant["sensors.roller_speed.noise"] = dice.log(0.002, 0.2)
    draw.plant["sensors.roller_speed.offset"] = dice.uniform(-1, 1)
    assumes_speed(draw, "slip")
    # Each roller differs by 1 %, which is 0.015 in the exponent of a radius that only doubles.
    draw.truths = {
        "slip": Near(slip, margin=0.4),
        "load_exponent": Near(load_exponent, margin=0.03),
        "radius_exponent": Near(radius_exponent, margin=0.06),
    }
    return draw


def scratch(dice):
    adhesive, deformation, load = dice.log(0.05, 0.5), dice.log(0.05, 0.6), dice.log(2, 15)
    depth, decay = dice.log(2, 30), dice.uniform(0.1, 0.6)
    draw = Draw({"load": f"{load} N", "speed": "8 mm/s", "max_passes": 25})
    draw.plant = {"groove.adhesive_friction": adhesive, "groove.deformation_friction": deformation}
    draw.plant |= {"groove.depth": depth, "groove.decay": decay}
    rates = (5, 10, 10, 10, 80)
    machine(dice, draw, "friction", adhesive * load, load, 30, 15.3, full_scale=47, rates=rates)
    draw.plant |= {"sensors.depth.offset": dice.uniform(-10, 10), "sensors.depth.noise": dice.log(0.002, 0.2)}
    if dice.chance(0.3):
        glitch(draw, "depth", 0.5 * depth, dice.uniform(-100, 100), NO_RESULT)
    assumes_speed(draw, "deformation_friction")
    draw.truths = {
        "adhesive_friction": Near(adhesive, 0.04),
        "deformation_friction": Near(deformation, 0.04, 0.02 * adhesive),
        "groove_depth": Near(depth * math.sqrt(load / 5), 0.03, 0.05),
        "pick_up": False,
    }
    return draw


def pendulum_loop(dice):
    friction, radius, load = dice.log(0.02, 0.2), dice.log(1000, 6000), dice.log(2000, 40_000)
    period, amplitude = dice.log(6, 20), dice.log(50, 250)
    draw = Draw({"load": f"{load} N", "period": f"{period} s", "amplitude": f"{amplitude} mm", "cycles": 2})
    draw.plant = {"bearing.friction": friction, "bearing.radius": radius}
    rates = (10, 20, 80, 80)
    machine(dice, draw, "friction", friction * load, load, 60, 60 / period, full_scale=28_500, rates=rates)
    draw.plant.pop("machine.ripple", None)  # once a turn is once a stroke: it would be part of the loop
    draw.excuse("one sensor lags", *FRICTIONS)
    draw.plant["sensors.displacement.offset"] = dice.uniform(-50, 50)
    draw.plant["sensors.displacement.noise"] = dice.log(1e-4 * amplitude, 3e-3 * amplitude)
    if dice.chance(0.2):
        glitch(draw, "displacement", 0.9 * amplitude, dice.uniform(-2, 2) * amplitude, NO_RESULT)
    draw.truths = {
        "friction_coefficient": Near(friction, 0.04),
        "radius": Near(radius, 0.05),
        "amplitude": Near(amplitude, 0.02),
        "damping_ratio": Near(2 / math.pi * friction / (friction + amplitude / radius), 0.05),
    }
    return draw


DRAWS = {
    "pin-on-disc": pin_on_disc,
    "four-ball": four_ball,
    "load-ladder": load_ladder,
    "oil-off": oil_off,
    "journal-run-in": journal_run_in,
    "abrasive-rolling": abrasive_rolling,
    "scratch": scratch,
    "pendulum-loop": pendulum_loop,
}
SHARES = {"pin-on-disc": 3}
