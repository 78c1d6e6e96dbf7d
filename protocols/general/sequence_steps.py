"""The steps of a sequence, as a plan writes them."""

from collections.abc import Iterator, Sequence

from pydantic import Field, model_validator

from bench import Seconds, Settings

MAX_STEPS = 10_000_000
KEYS = {  # for each kind of step: the keys that it needs, and those that it may have
    "set": ({"to"}, set()),
    "ramp": ({"to", "over"}, set()),
    "hold": (set(), set()),
    "wait_until": ({"within"}, {"name"}),
    "measure": ({"over"}, {"name"}),
    "prompt": (set(), {"name", "unit"}),
    "repeat": ({"steps"}, set[str]()),
}


class Step(Settings):
    set: str | None = None
    ramp: str | None = None
    hold: Seconds | None = Field(None, ge=0.001)
    wait_until: str | None = None
    measure: str | None = None
    prompt: str | None = None
    repeat: int | None = Field(None, ge=1)
    to: bool | float | str | None = None
    over: Seconds | None = Field(None, ge=0.001)
    within: Seconds | None = Field(None, gt=0)
    name: str | None = Field(None, pattern=r"^[^\W\d]\w{0,40}$")
    unit: str | None = None
    steps: "list[Step] | None" = Field(None, min_length=1)

    @model_validator(mode="after")
    def _one_kind(self) -> "Step":
        given = {key for key, value in self if value is not None}
        if len(kinds := given & KEYS.keys()) != 1:
            raise ValueError(f"a step needs exactly one of {', '.join(KEYS)}")
        needed, optional = KEYS[kind := kinds.pop()]
        for key in sorted(needed - given):
            raise ValueError(f"a {kind} step also needs {key}")
        for key in sorted(given - needed - optional - {kind}):
            raise ValueError(f"a {kind} step takes no {key}; leave it out")
        if self.unit is not None and not self.name:
            raise ValueError("a prompt for a value needs a name, for its result")
        return self

    @property
    def label(self) -> str:
        if self.set or self.ramp:
            return f"Set {self.set} to {self.to}" if self.set else f"Ramp {self.ramp} to {self.to}"
        if self.hold:
            return f"Hold {self.hold:g} s"
        if self.wait_until:
            return f"Wait until {self.wait_until}"
        return f"Measure {self.measure}" if self.measure else "Operator"


def count(steps: Sequence[Step]) -> int:
    return sum((step.repeat or 1) * count(step.steps) if step.steps else 1 for step in steps)


def written(steps: Sequence[Step], key: str = "steps", repeated: bool = False) -> Iterator[tuple[Step, str, bool]]:
    """Each step once, with its key in the plan and whether it is inside a repeat."""
    for number, step in enumerate(steps, 1):
        if step.steps:
            yield from written(step.steps, f"{key}[{number}].steps", True)
        else:
            yield step, f"{key}[{number}]", repeated


def in_order(steps: Sequence[Step], skip: int = 0) -> Iterator[Step]:
    """As they are carried out, after the first `skip`."""
    for step in steps:
        if skip < (size := count([step])):
            passes, into = divmod(skip, size // (step.repeat or 1))
            for again in range(passes, step.repeat or 1):
                yield from in_order(step.steps, into if again == passes else 0) if step.steps else [step]
        skip = max(skip - size, 0)
