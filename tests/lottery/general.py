"""The draw of a protocol that has none of its own: sensor vices on its short plan, against the plant without them."""

from tests.lottery.draw import Draw, Near
from tests.lottery.running import SHORT, plain

SHARE = 0.05
"""Knowing nothing of the method, we ask this of every result, besides its scatter from seed to seed."""
MARGINS = {"%": 0.5, "dB": 0.1}
"""A result in these units is itself a departure, and may well be near zero."""
GLITCH = r"^(?!.*replaced from).*(glitch|wild|spike)"
CLOCK = r"clock"


def general(protocol, dice):
    references = [plain(protocol, seed) for seed in (1, 2, 3)]
    ran = references[0]
    draw = Draw(dict(SHORT.get(protocol, {})), truths=_agreed(references), seed=1)
    sensors = [name for name in ran.felt if ran.job.needs.roles.get(name) and ran.felt[name].high > ran.felt[name].low]
    if not sensors:
        return draw
    name = dice.choice(sensors)
    felt, bench = ran.felt[name], ran.job.bench
    span, peak = felt.high - felt.low, max(felt.high, felt.low, key=abs)

    draw.plant[f"sensors.{name}.noise"] = dice.log(1e-5 * span, 1e-3 * span)
    draw.excuse(rf"{name}.* nois|nois.* {name}", "*")
    # An offset on a sensor that does not start from nothing is an error of calibration, which no method can see.
    if abs(felt.first) < 0.01 * span and dice.chance(0.5):
        draw.plant[f"sensors.{name}.offset"] = dice.uniform(-0.05 * span, 0.05 * span)
        draw.excuse(rf"{name}.* (at rest|offset|unloaded)", "*")
    # A long lag looks like a slow plant. One within the sample period must not matter.
    if dice.chance(0.3):
        draw.plant[f"sensors.{name}.lag"] = dice.uniform(0, 0.2 / bench.rate(name))
    if dice.chance(0.3):
        glitch(draw, name, dice.uniform(0.3, 0.9) * abs(peak), peak + dice.uniform(0.1, 0.5) * (peak - felt.first))
    if ran.job.simulation.emulator(bench.channels[name].instrument).sample_clocks() and dice.chance(0.3):
        off_clock(draw, dice, name)
    return draw


def vices_of(channel, vices):
    return {f"sensors.{channel}.{name}": value for name, value in vices.items()}


def glitch(draw, channel, level, reading, *results):
    """One wild reading. It may trip its own channel, and excuses `results`, or all, if it is named.

    A reading that the protocol has replaced excuses nothing: the results must then be right.
    """
    draw.plant[f"sensors.{channel}.glitch_at"] = float(f"{level:.4g}")
    draw.plant[f"sensors.{channel}.glitch"] = float(f"{reading:.4g}")
    draw.excuse(rf"{GLITCH}|{channel} (reached .* beyond its trip|gave no valid reading)", *results or "*")


def off_clock(draw, dice, channel, *results):
    """As far off as a board's ceramic resonator or RC oscillator is."""
    draw.plant[f"sensors.{channel}.clock"] = f"{dice.uniform(-1.5, 1.5)} %"
    draw.excuse(CLOCK, *results or "*")


def _agreed(references):
    truths, runs, units = {}, [each.values() for each in references], references[0].job.needs.limitable()
    for name, first in runs[0].items():
        margin = MARGINS.get(units.get(name), 0.0)
        found = [values.get(name) for values in runs]
        if not isinstance(first, list):
            truth = _truth(found, margin)
        elif all(len(column or ()) == len(first) for column in found):
            truth = [_truth(row, margin) for row in zip(*found, strict=True)]
            truth = None if None in truth else truth
        else:
            truth = None
        if truth is not None:
            truths[name] = truth
    return truths


def _truth(found, margin):
    """None where the seeds disagree on what kind of thing it is."""
    if all(type(each) in (int, float) for each in found):
        return Near(found[0], SHARE, margin + 4 * (max(found) - min(found)))
    return found[0] if len(set(found)) == 1 else None
