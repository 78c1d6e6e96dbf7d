"""The gang saw.

The encoders and the thickness gauge get no offset: they give the place and the size themselves, so that is an error
of their calibration.
"""

import math

from tests.lottery.draw import Draw, Near
from tests.lottery.general import glitch, off_clock, vices_of


def mill(dice, settings, *, offsets=True):
    """A saw of two to four blades, which keeps a draw quick."""
    blades, tension = dice.randint(2, 4), dice.uniform(300, 750)
    plant = {"mill.blades": blades, "mill.spring": dice.log(100, 1000), "mill.lifter_mismatch": dice.uniform(-20, 30)}
    plant |= {"mill.tension_scatter": dice.uniform(0, 3), "sensors.tension1.rate": dice.log(10, 200)}
    for blade in range(1, blades + 1):
        vices = {"noise": dice.log(0.05, 1), "lag": dice.log(0.002, 0.05)}
        plant |= vices_of(f"tension{blade}", vices | ({"offset": dice.uniform(-20, 20)} if offsets else {}))
    draw = Draw(settings | {"tension": f"{tension} N"}, plant)
    if dice.chance(0.3):
        glitch(draw, "tension1", dice.uniform(0.85, 1) * tension, dice.uniform(0, 1400))
    return draw, tension


def true_tensions(rig):
    """From the lifters' heights and the modules' springs, with the blades cold."""
    saw, (first, last) = rig.parameters.mill, rig.snapshot()["lifts"]
    lifts = [first + (last - first) * blade / (saw.blades - 1) for blade in range(saw.blades)]
    springs = [
        saw.spring * (1 + saw.tension_scatter / 100 * math.cos(2.4 * (blade + 1))) for blade in range(saw.blades)
    ]
    return [spring * (lift - 5) for spring, lift in zip(springs, lifts, strict=True)]


def idling(dice, settings):
    speed, power = dice.uniform(2400, 3000), dice.log(0.5, 5)
    draw, tension = mill(dice, settings | {"speed": f"{speed} rpm", "boards": [f"{dice.uniform(44, 52)} mm"]})
    draw.plant |= {"mill.idle_power": power, "sensors.vibration.offset": dice.uniform(-10, 10)}
    draw.plant |= vices_of("power", {"offset": dice.uniform(-0.3, 0.3), "lag": dice.log(0.01, 0.3)})
    idle = {"idle_power": Near(power * (speed / 3000) ** 2, 0.03, 0.03), "tension": Near(tension, 0.02)}
    return draw, idle | {"idle_vibration": Near(3 * (speed / 3000) ** 2 / math.sqrt(2), 0.04)}


def saw_setup(dice):
    draw, truths = idling(dice, {})
    draw.truths = lambda rig: truths | {"blades.tension": [Near(each, 0.01) for each in true_tensions(rig)]}
    return draw


def saw_blade(dice):
    # No offset on the tensions: the blade is never slack in this test, so that is an error of calibration.
    length, width, thickness = dice.log(250, 700), dice.log(20, 50), dice.log(0.6, 1.6)
    sizes = {"length": length, "width": width, "thickness": thickness}
    settings = {name: f"{size} mm" for name, size in sizes.items()} | {"other_tensions": [], "taps": 2}
    draw, tension = mill(dice, settings, offsets=False)
    draw.plant |= {f"blade.{name}": size for name, size in sizes.items()} | {
        "blade.damping_ratio": dice.log(0.003, 0.03)
    }
    draw.plant |= vices_of("side_force", {"offset": dice.uniform(-5, 5), "noise": dice.log(0.002, 0.03)})
    vices = {"offset": dice.uniform(-1, 1), "noise": dice.log(5e-4, 0.005), "rate": dice.choice([500, 1000, 2000])}
    draw.plant |= vices_of("deflection", vices)
    if dice.chance(0.3):
        glitch(draw, "deflection", dice.uniform(0.2, 0.9), dice.uniform(-3.5, 3.5))
    if dice.chance(0.4):
        off_clock(draw, dice, "deflection", "natural_frequency")
    # A pinned beam under tension.
    rigidity, mass, wavenumber = 210e3 * width * thickness**3 / 12, 7850e-12 * width * thickness, math.pi / length
    frequency = math.sqrt((tension * wavenumber**2 + rigidity * wavenumber**4) / mass) / math.tau
    reach = math.sqrt(rigidity / tension)
    stiffness = 2 * tension / (length / 2 - reach * math.tanh(length / 2 / reach))
    draw.truths = {"natural_frequency": Near(frequency, 0.01), "lateral_stiffness": Near(stiffness, 0.04)}
    draw.truths["tension"] = Near(tension, 0.015)
    return draw


def saw_cut(dice):
    """In clear, straight wood, where the figures follow from the wood and the kerf."""
    energy, kerf, feed = dice.log(20, 80), dice.uniform(1.2, 1.6), dice.uniform(2, 4)
    draw, truths = idling(dice, {"feeds": [f"{feed} m/min"], "cant_length": "600 mm", "idle_time": "1 s"})
    draw.plant |= {"wood.grain": 0, "wood.knots": 0, "wood.resin": 0, "wood.cutting_energy": energy}
    draw.plant |= {"mill.kerf": kerf, "mill.skew": 0, "sensors.board1.noise": dice.log(0.002, 0.02)}
    draw.plant |= vices_of("deflection", {"offset": dice.uniform(-1, 1), "noise": dice.log(5e-4, 0.005)})
    cutting = energy * kerf * 275 * feed / 60 * draw.plant["mill.blades"] / 1000  # kW
    idle = truths["idle_power"].value
    if dice.chance(0.4):
        glitch(draw, "power", idle + 0.9 * cutting, dice.uniform(0, 24))
    board = float(draw.settings["boards"][0].split()[0])
    draw.truths = truths | {
        "energy_per_area": Near(energy * kerf, 0.05),  # J/cm³ × mm = kJ/m²
        "mean_thickness": Near(board + 1.4 - kerf, margin=0.2),  # flutter widens the kerf near a blade's resonance
        "loads.peak_power": Near(idle + cutting, 0.05, 0.1),
    }
    return draw


DRAWS = {"saw-setup": saw_setup, "saw-blade": saw_blade, "saw-cut": saw_cut}
