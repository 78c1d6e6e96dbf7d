"""Drawing a case: a protocol, a scene in its run, and one or two faults."""

import random
from dataclasses import dataclass

from bench.basics.errors import InputError
from bench.simulation.faults import FAULTS, OF_A_SENSOR, Fault
from tests.faults.rehearsal import plan_of, protocols, rehearsed
from tests.simulating import job_for

SCENES = ("run", "pause", "prompt", "stop")
INTO_THE_STOP = (0.0, 0.0005, 0.001, 0.002, 0.005, 0.02, 0.1)
"""Seconds. A stop's commands leave within milliseconds, and its ramps and read-backs take longer."""
AFTER_THE_FIRST = (0.0, 0.0, 0.002, 0.05, 0.3, 1.0)
"""Seconds. The later ones fall into the stop that the first fault has caused."""


@dataclass(frozen=True)
class Case:
    protocol: str
    scene: str
    at: float
    """When the operator pauses or stops, the prompt is due, or in a plain run the faults' clock starts."""
    faults: tuple[str, ...]
    """As for `--fault`, but timed from the beginning of the scene."""

    def __str__(self):
        return f"{self.protocol}, {self.scene} at {self.at:.3f} s, then {' and '.join(self.faults)}"


def scenes_of(protocol):
    rehearsal = rehearsed(protocol)
    lacking = {"pause": not rehearsal.pausable, "prompt": not rehearsal.prompts}
    return [scene for scene in SCENES if not lacking.get(scene)]


def draw(seed, number):
    """The protocols take turns, and half of the cases have two faults."""
    chance, names = random.Random(f"{seed} {number}"), protocols()
    protocol = names[number % len(names)]
    scene = chance.choice(scenes_of(protocol))
    delay = chance.choice(INTO_THE_STOP) if scene == "stop" else 0.0
    return draw_for(protocol, scene, [None] * chance.choice([1, 2]), chance, delay)


def draw_for(protocol, scene, names, chance, delay=0.0):
    """`names` has a fault's name, or None for any, for each fault of the case. The first comes after `delay`."""
    rehearsal, job = rehearsed(protocol), job_for(plan_of(protocol))
    moments = {"pause": rehearsal.pausable, "prompt": rehearsal.prompts}.get(scene, rehearsal.moments)
    if scene == "pause":
        moments = moments[: len(moments) // 2 + 1]  # a protocol may end its step before it gets round to pausing
    faults = []
    for name in names:
        faults.append(f"{_aimed(name, job, chance)}@{delay:g}")
        delay += chance.choice(AFTER_THE_FIRST)
    return Case(protocol, scene, chance.choice(moments), tuple(faults))


def _aimed(wanted, job, chance):
    """A fault that the rig can have: at the main sensor, at an instrument that drives something, or anywhere."""
    bench = job.bench
    drives = [bench.actuators[role].instrument for role in job.needs.roles if role in bench.actuators]
    while True:
        name = wanted or chance.choice(list(FAULTS))
        anywhere = [*bench.file.instruments, *(bench.channels if name in OF_A_SENSOR else ())]
        target = chance.choice(chance.choice([[""], drives or anywhere, anywhere]))
        text = f"{name}:{target}" if target and name not in ("estop", "disk-full") else name
        try:
            Fault.parse(f"{text}@0", bench, job.needs)
        except InputError:
            continue
        return text
