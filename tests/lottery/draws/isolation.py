"""A mount on the shaker, with no yield force, so that it is a plain spring and damper."""

import math

import numpy as np

from tests.lottery.draw import Draw, Near, between
from tests.lottery.general import glitch, off_clock, vices_of


def random_level(dice):
    # No lag beyond an accelerometer's own: one in the payload's reads exactly as a softer mount would.
    stiffness, damping, level = dice.log(20, 400), dice.log(0.03, 0.3), dice.log(15, 120)
    plant = {"mount.stiffness": stiffness, "mount.damping_ratio": damping, "mount.yield_force": 0}
    for channel, size in {"table": level, "payload": level / 50}.items():
        vices = {"offset": dice.uniform(-10, 10), "noise": dice.log(1e-4 * size, 5e-3 * size)}
        plant |= vices_of(channel, vices | {"lag": dice.log(1e-6, 2e-5)})
    plant["sensors.table.rate"] = rate = dice.choice([2000, 2500, 5000, 10_000, 10_000])
    draw = Draw({"levels": [f"{level} m/s^2"], "hold": "4 s"}, plant)
    if rate < 2500:
        draw.excuse("needs table at")
    if dice.chance(0.4):
        glitch(draw, "table", dice.uniform(2.5, 3.5) * level, dice.uniform(-950, 950))
    if dice.chance(0.3):
        off_clock(draw, dice, "table", "nothing: a mean over the band hardly moves")
    ratio = np.arange(20, 1001, 5) * math.tau / math.sqrt(1000 * stiffness * 9.80665 / 500)  # under 500 N of payload
    gain = np.abs((1 + 2j * damping * ratio) / (1 - ratio**2 + 2j * damping * ratio))
    draw.truths = {
        "levels.attenuation": Near(-20 * np.log10(gain).mean(), margin=1.0),
        "levels.input_rms": Near(level, 0.05),
        "levels.kurtosis": Near(3, margin=0.3),
        "levels.crest_factor": between(3, 5.5),
        "levels.new_harmonics": 0,
    }
    return draw


DRAWS = {"random-level": random_level}
