"""Load frames: `tension`, `compression`, `creep`, and a `sequence` that holds and cycles a force."""

import math

from tests.lottery.draw import Draw, Near, between

BEARABLE = 1.1
"""A specimen may see this much of the force that the plan allows."""


def home_built(dice, force, *, stiffness):
    """A frame to suit a test up to `force` newtons on a specimen of about that `stiffness`."""
    capacity = force * dice.log(1.3, 10)
    frame = dice.log(max(capacity / 4, stiffness / 8), max(capacity / 0.1, stiffness / 4))
    draw = Draw(rig="home-built")
    draw.plant = {
        "capacity": capacity,
        "frame.stiffness": frame,
        "frame.slack": dice.uniform(0, 0.6),
        "frame.backlash": dice.uniform(0, 0.15),
        "frame.seating": dice.uniform(0, 0.03),
        "frame.lag": dice.log(0.005, 0.25),
        "rate": dice.choice([10, 10, 20, 40, 80]),
        "takes": dice.choice(["speed", "speed", "position"]),
        "sensors.force.clock": dice.uniform(-10, 10),
    }
    awkward_cell(dice, draw, force)
    return draw


def awkward_cell(dice, draw, force):
    draw.plant["sensors.force.offset"] = dice.uniform(-0.15, 0.15) * force
    draw.plant["sensors.force.noise"] = dice.log(1e-4, 2e-3) * force
    draw.plant["sensors.force.lag"] = dice.log(0.005, 0.15)
    if dice.chance(0.3):  # below the bench's trip, which stops the rig for any sample beyond it
        draw.plant["sensors.force.glitch_at"] = dice.uniform(0.1, 0.8) * force
        draw.plant["sensors.force.glitch"] = dice.uniform(-0.1, 1.25) * force
    draw.limits = lambda rig: {"force": (rig.frame.peak, BEARABLE * force)}


def tension(dice):
    modulus, length = dice.log(2000, 210_000), dice.uniform(20, 80)
    proof = modulus * dice.log(0.001, 0.012 if modulus < 10_000 else 0.005)
    ultimate, elongation = proof * dice.uniform(1.08, 1.6), dice.uniform(4, 25)
    area = dice.log(100, 15_000) / ultimate
    strength, stiffness = area * ultimate, modulus * area / length
    limit = strength * (dice.uniform(0.85, 0.98) if dice.chance(0.15) else dice.log(1.2, 3))
    if dice.chance(0.3):
        draw = Draw(plant={"frame.slack": dice.uniform(0, 1), "frame.stiffness": dice.log(10_000, 200_000)})
        draw.plant["sensors.force.rate"] = dice.choice([10, 50])
        awkward_cell(dice, draw, strength)
        limit = max(limit, 20_000) if dice.chance(0.5) else limit  # the default, whatever the specimen
    else:
        draw = home_built(dice, limit, stiffness=stiffness)
        draw.plant |= {"extensometer": dice.chance(0.3), "stiffness_known": dice.chance(0.8)}
    draw.limits = lambda rig: {"force": (rig.frame.peak, BEARABLE * limit)}
    draw.plant |= {"specimen.modulus": modulus, "specimen.proof_strength": proof, "specimen.ultimate": ultimate}
    draw.plant["specimen.elongation"] = elongation
    draw.settings = {"area": f"{area} mm^2", "gauge_length": f"{length} mm", "max_force": f"{limit} N"}
    draw.settings |= {"speed": f"{length * dice.log(0.02, 0.06):.3g} mm/min", "plastic_speed": f"{length / 2} mm/min"}
    draw.truths = {"modulus": Near(modulus, 0.05), "rp02": Near(proof, 0.02), "rm": Near(ultimate, 0.01)}
    draw.truths["elongation"] = Near(elongation, 0.03, margin=0.3)

    if limit < strength:
        draw.excuse("lower bound", "rm", "elongation")
    if dice.chance(0.25):
        draw.plant |= {"frame.slip_at": dice.uniform(0.2, 0.95) * strength, "frame.slip": dice.uniform(0.02, 0.2)}
        draw.excuse("grips? slip", "modulus", "rp02", "elongation")
    draw.excuse("elastic line is uncertain", "modulus", "rp02")
    draw.excuse("noise or a sharp peak lifts it", "rm")
    return draw


def compression(dice):
    force = dice.log(50, 2000)
    stiffness = force / dice.log(0.01, 10)
    start, end = dice.uniform(0.03, 0.2) * force, dice.uniform(0.6, 1.5) * force
    if dice.chance(0.3) and stiffness <= 20_000:
        draw, specimen = Draw(plant={"frame.slack": dice.uniform(0.05, 0.6)}), "mount"
        draw.plant["sensors.force.rate"] = dice.choice([10, 50, 200])
        awkward_cell(dice, draw, force)
        if draw.plant["sensors.force.offset"] < -190:  # the mount stand trips at -200 N
            draw.excuse("force reached .* beyond its trip_below")
    else:
        stiffness = min(stiffness, 20_000)
        draw, specimen = home_built(dice, force, stiffness=stiffness), "pad"
        if dice.chance(0.2):
            draw.plant["stiffness_known"] = False
            draw.excuse("frame's stiffness is not given", "stiffness")
    if "sensors.force.glitch" in draw.plant and specimen == "pad":
        draw.plant["sensors.force.glitch"] *= -1
    draw.plant |= {f"{specimen}.stiffness": stiffness, f"{specimen}.linear_from": start, f"{specimen}.linear_to": end}
    if dice.chance(0.2):
        draw.plant["frame.acceleration"] = dice.log(0.05, 2)
    draw.settings = {"max_force": f"{force} N"}
    draw.truths = lambda rig: {"stiffness": Near(stiffness, 0.05), "peak_force": Near(rig.frame.peak, 0.015)}
    if specimen == "pad" and stiffness > 3 * draw.plant["frame.stiffness"]:
        draw.excuse("still seating", "stiffness")
    draw.excuse("noise makes the stiffness uncertain|Noise scatters|bends throughout", "stiffness")
    return draw


def polymer(dice, force):
    stiffness = force / dice.log(0.05, 8)
    draw = home_built(dice, force, stiffness=stiffness)
    creep_stiffness, retardation = stiffness * dice.log(1, 5), dice.log(5, 40)
    draw.plant |= {"strip.stiffness": stiffness, "strip.creep_stiffness": creep_stiffness}
    draw.plant["strip.retardation"] = retardation
    return draw, stiffness, creep_stiffness, retardation


def creep(dice):
    """The truths are the closed forms from the strip's state at the start of the hold."""
    force, duration = dice.log(20, 3000), 40
    draw, stiffness, creep_stiffness, retardation = polymer(dice, force)
    draw.plant["extensometer"] = dice.chance(0.4)
    draw.settings = {"duration": f"{duration} s"}
    states = []

    def watch(rig):
        strip, deform = rig.frame.ahead, rig.frame.ahead.force

        def noted(*arguments):
            states.append((load := deform(*arguments), strip.crept))
            return load

        strip.force = noted

    def crept(rig):
        end = max((at for at, (load, _) in enumerate(states) if load >= 0.98 * force), default=0)
        # The hold began after the force was reached, and at least its duration before the force went.
        earliest = next((crept for load, crept in states if load >= 0.99 * force), math.nan)
        _, latest = states[max(end - round(duration / rig.frame.step), 0)]
        most, least = (
            (force / creep_stiffness - at) * -math.expm1(-duration / retardation) for at in (earliest, latest)
        )
        return {"creep": between(0.95 * least, 1.05 * most), "final_force": Near(force, 0.01), "relaxation": None}

    def relaxed(rig):
        first, before = max(states)
        reached = first / stiffness + before
        share = stiffness / (stiffness + creep_stiffness)
        last = (first + stiffness * before) * (1 - share)
        lost = (1 - last / first) * (1 - math.exp(-duration / retardation / (1 - share)))
        # The grips' seating passes for extension, and nothing can tell it from the specimen's.
        held = Near(reached, 0.04, margin=0.0 if draw.plant["extensometer"] else 1.2 * draw.plant["frame.seating"])
        return {"relaxation": Near(100 * lost, 0.08, margin=1), "initial_extension": held, "creep": None}

    draw.watch = watch
    if dice.chance(0.6):
        draw.settings["force"], draw.truths = f"{force} N", crept
    else:
        draw.settings |= {"extension": f"{0.8 * force / stiffness:.4g} mm", "max_force": f"{force} N"}
        draw.truths = relaxed
        draw.excuse("lost in backlash", "relaxation")
    draw.excuse("is small: noise|strayed by", "creep", "relaxation")
    return draw


def sequence(dice):
    force = dice.log(20, 3000)
    draw, *_ = polymer(dice, force)
    draw.plant["stiffness_known"] = dice.chance(0.7)
    held, low = 0.75 * force, dice.uniform(0.1, 0.5) * force
    cycle = {"between": [f"{low:.5g} N", f"{force} N"], "count": 2, "frequency": f"{dice.log(0.1, 0.5)} Hz"}
    draw.settings["steps"] = [
        {"tare": "force"},
        {"regulate": "force", "with": "crosshead", "to": f"{held:.5g} N", "at": f"{force / dice.log(2, 10):.3g} N/s"},
        {"measure": "force", "over": "4 s", "name": "held"},
        {"cycle": "force", "with": "crosshead", "name": "loop", "shape": dice.choice(["sine", "triangle"]), **cycle},
    ]
    ends = {"loop_lowest": Near(low, margin=0.05 * (force - low)), "loop_highest": Near(force, 0.03)}
    draw.truths = {"held_mean": Near(held, 0.01), "loop_count": 2, **ends}
    draw.excuse("missed .* by over 5 %", "loop_lowest")
    return draw


DRAWS = {"tension": tension, "compression": compression, "creep": creep, "sequence": sequence}
SHARES = {"tension": 4, "compression": 4, "creep": 3, "sequence": 3}
