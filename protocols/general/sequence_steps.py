"""The steps of a sequence, as a plan writes them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal

from pydantic import Field, PrivateAttr, model_serializer, model_validator

from bench import Hertz, Seconds, Settings

MAX_STEPS = 10_000_000
KEYS = {  # for each kind of step: the keys that it needs, and those that it may have
    "set": ({"to"}, set()),
    "ramp": ({"to", "over"}, set()),
    "regulate": ({"with", "to"}, {"at", "within", "otherwise", "gain", "integral_time", "name"}),
    "cycle": ({"with", "between", "count", "frequency"}, {"shape", "until", "gain", "integral_time", "name"}),
    "tare": (set(), set()),
    "hold": (set(), set()),
    "wait_until": ({"within"}, {"otherwise", "name"}),
    "measure": ({"over"}, {"name"}),
    "prompt": (set(), {"name", "unit"}),
    "if": ({"steps"}, {"else"}),
    "repeat": ({"steps"}, {"until"}),
}
QUESTION = "yes/no"
"""The unit that makes a prompt a question."""

Setpoint = bool | float | str


class Step(Settings):
    set: str | None = None
    ramp: str | None = None
    regulate: str | None = None
    cycle: str | None = None
    tare: str | None = None
    hold: Seconds | None = Field(None, ge=0.001)
    wait_until: str | None = None
    measure: str | None = None
    prompt: str | None = None
    condition: str | None = Field(None, alias="if")
    repeat: int | None = Field(None, ge=1)
    actuator: str | None = Field(None, alias="with")
    to: Setpoint | None = None
    at: float | str | None = None
    between: list[Setpoint] | None = Field(None, min_length=2, max_length=2)
    count: int | None = Field(None, ge=1)
    frequency: Hertz | None = Field(None, gt=0)
    shape: Literal["sine", "triangle"] | None = None
    over: Seconds | None = Field(None, ge=0.001)
    within: Seconds | None = Field(None, gt=0)
    otherwise: Literal["trip", "continue"] | None = None
    until: str | None = None
    gain: float | str | None = None
    integral_time: Seconds | None = Field(None, gt=0)
    name: str | None = Field(None, pattern=r"^[^\W\d]\w{0,40}$")
    unit: str | None = None
    steps: "list[Step] | None" = Field(None, min_length=1)
    else_steps: "list[Step] | None" = Field(None, alias="else", min_length=1)
    _typed: dict[str, str] = PrivateAttr({})

    @model_validator(mode="after")
    def _one_kind(self) -> "Step":
        given = self._given
        if len(given & KEYS.keys()) != 1:
            raise ValueError(f"a step needs exactly one of {', '.join(KEYS)}")
        needed, optional = KEYS[kind := self.kind]
        step = "an if step" if kind == "if" else f"a {kind} step"
        if missing := needed - given:
            raise ValueError(f"{step} also needs {min(missing)}")
        if extra := given - needed - optional - {kind}:
            raise ValueError(f"{step} takes no {min(extra)}; leave it out")
        if self.unit is not None and not self.name:
            raise ValueError("a prompt for a value needs a name, for its result")
        if self.otherwise and not self.within:
            raise ValueError("otherwise says what happens when the time runs out, so it needs within")
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _remember_the_words(cls, table: Any, validate: Callable[[Any], "Step"]) -> "Step":
        step = validate(table)
        if isinstance(table, dict):
            step._typed = {key: value for key, value in table.items() if isinstance(value, str)}
        return step

    @model_serializer(mode="wrap")
    def _in_the_same_words(self, dump: Callable[["Step"], dict[str, Any]]) -> dict[str, Any]:
        """So that the run's record and its report say "5 min" where the plan does."""
        return {key: self._typed.get(key, value) for key, value in dump(self).items()}

    @property
    def _given(self) -> frozenset[str]:
        fields = type(self).model_fields
        return frozenset(fields[key].alias or key for key, value in self if value is not None)

    @property
    def kind(self) -> str:
        return next(iter(self._given & KEYS.keys()))

    @property
    def label(self) -> str:
        first, second = self.between or ("", "")
        return {
            "set": f"Set {self.set} to {self.to}",
            "ramp": f"Ramp {self.ramp} to {self.to}",
            "regulate": f"Regulate {self.regulate} to {self.to}",
            "cycle": f"Cycle {self.cycle} between {first} and {second}",
            "tare": f"Tare {self.tare}",
            "hold": f"Hold {self.hold or 0:g} s",
            "wait_until": f"Wait until {self.wait_until}",
            "measure": f"Measure {self.measure}",
            "prompt": "Operator",
        }[self.kind]


def count(steps: Sequence[Step]) -> int:
    """The places in the unrolled sequence. An `if` has one of its own, and then those of both branches."""
    return sum(map(_places, steps))


def _places(step: Step) -> int:
    if not step.steps:
        return 1
    return step.repeat * count(step.steps) if step.repeat else 1 + count(step.steps) + count(step.else_steps or [])


def written(steps: Sequence[Step]) -> Iterator[Step]:
    """Each step once, without the `if` and `repeat` steps that enclose it."""
    for step in steps:
        yield from written([*step.steps, *(step.else_steps or [])]) if step.steps else [step]


class Names:
    """What the results of each step are called."""

    def __init__(self, steps: Sequence[Step]) -> None:
        unnamed = [step for step in written(steps) if step.cycle and not step.name]
        self._loops = {id(step): f"loop_{number}" if number > 1 else "loop" for number, step in enumerate(unnamed, 1)}

    def of(self, step: Step) -> str:
        """Empty if the step gives no result."""
        if step.prompt is not None and step.unit is None:
            return ""
        return step.name or step.measure or self._loops.get(id(step), "")

    def result(self, step: Step, figure: str) -> str:
        return self.of(step) if figure == "value" else f"{self.of(step)}_{figure}"
