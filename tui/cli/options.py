"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

PlanName = Annotated[str, Argument(metavar="PLAN|PROTOCOL", help="A plan file, or a protocol for its default plan.")]
RunFolder = Annotated[Path, Argument(metavar="RUN", help="A run's folder.")]
BenchFile = Annotated[Path | None, Option("--bench", metavar="FILE", help="The bench file.")]
Sim = Annotated[bool, Option("--sim", help="Use the protocol's simulated rig.")]
Rig = Annotated[str | None, Option("--rig", metavar="NAME", help="Another simulated rig than the protocol's own.")]
Changes = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting.")]
SimChanges = Annotated[list[str] | None, Option("--sim-set", metavar="KEY=VALUE", help="A plant parameter.")]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="The run's folder; by default under runs/.")]
Seed = Annotated[int | None, Option("--seed", min=0, metavar="N", help="The same seed gives the same samples.")]
Speed = Annotated[str | None, Option("--speed", metavar="FACTOR|max", help="Of the simulator's clock.")]
Faults = Annotated[
    list[str] | None,
    Option("--fault", metavar="NAME[:INSTRUMENT]@SECONDS", help="A simulated fault; see `list faults`."),
]
Headless = Annotated[bool, Option("--headless", help="Show a progress bar in place of the dashboard.")]
Yes = Annotated[bool, Option("--yes", help="Accept confirmations. It never makes up a measurement.")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON document.")]
Answers = Annotated[list[str] | None, Option("--answer", metavar="KEY=VALUE", help="A prompt's answer, ahead of time.")]
Junit = Annotated[Path | None, Option("--junit", metavar="FILE", help="Write the verdicts as JUnit XML.")]
Mqtt = Annotated[str | None, Option("--mqtt", metavar="URL", help="The broker, as mqtt://HOST or mqtts://HOST.")]
AllowExpired = Annotated[bool, Option("--allow-expired", help="Run with an expired calibration. The report shows it.")]
Rate = Annotated[str | None, Option("--rate", metavar="HZ", help="The sampling rate, where the file does not tell it.")]
Decimal = Annotated[str | None, Option("--decimal", metavar="comma|point", help="For a file where 1,250 is ambiguous.")]
Units = Annotated[
    list[str] | None, Option("--unit", metavar="COLUMN=UNIT", help="A column's unit, where the file has none.")
]


@dataclass
class Conducting:
    """The options of both `run` and `resume`."""

    speed: Speed = None
    faults: Faults = None
    headless: Headless = False
    yes: Yes = False
    as_json: Json = False
    answers: Answers = None
    junit: Junit = None
    mqtt: Mqtt = None
    allow_expired: AllowExpired = False


def conducting(command: Callable[..., None]) -> Callable[..., None]:
    """Typer knows no groups of options, so it is shown those of `Conducting` in place of the argument `how`."""
    own, shared = inspect.signature(command).parameters, inspect.signature(Conducting).parameters

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        command(how=Conducting(**{name: given.pop(name) for name in shared}), **given)

    parameters = [each for name, each in {**own, **shared}.items() if name != "how"]
    expanded.__dict__["__signature__"] = inspect.Signature(parameters)
    return expanded
