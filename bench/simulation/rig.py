"""Plants and emulators wired together, with a bench file and an operator."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from bench.basics.settings import Settings
from bench.plans.prompt import Prompt
from bench.simulation.emulator import Emulator
from bench.simulation.plant import Plant

Parameters = TypeVar("Parameters", bound=Settings)


class Rig(Generic[Parameters]):
    """A subclass fills `instruments` and `plants` in its `__init__`, where no loop runs yet."""

    parameters_model: ClassVar[type[Settings]] = Settings
    """What `--sim-set` can change."""
    bench: str
    """The bench file, with comments and plausible addresses: `hilbench init` hands it out as the template."""
    instruments: Mapping[str, Emulator]
    """By their names in the bench file."""
    plants: Sequence[Plant] = ()
    demo_speed: ClassVar[float] = 3.0
    """How many times faster than real time `hilbench demo` runs it."""

    def __init__(self, parameters: Parameters, random: np.random.Generator) -> None:
        self.parameters, self.random = parameters, random

    def operate(self, prompt: Prompt) -> float | None:
        """Do what the prompt asks. For a measurement, return the gauge's reading in the prompt's unit."""
        return None

    def snapshot(self) -> dict[str, Any]:
        """What outlasts a stop, such as damage and wear, as JSON values. A resumed run gets it back."""
        return {}

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """The inverse of `snapshot`."""
