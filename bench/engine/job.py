"""Everything that a run is asked to do, checked as far as it can be with no port open."""

import datetime
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.basics import wording
from bench.basics.errors import InputError
from bench.engine.plugs import Plug, Simulator
from bench.engine.prompts import Attendance
from bench.files.runs import StoredRun
from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from bench.plans.prompt import SimulatedOperator


def new_seed() -> int:
    return secrets.randbelow(2**31)


@dataclass
class Job:
    plan: Plan
    bench: Bench
    simulation: Simulator | None = None
    """Set for `--sim`; None for a real bench, and for one that `sim serve` offers."""
    attendance: Attendance = field(default_factory=Attendance)
    seed: int = field(default_factory=new_seed)
    speed: float = 1.0
    out: Path | None = None
    runs: Path = Path("runs")
    """Where a folder is made if `out` is not given."""
    allow_expired: bool = False
    earlier: StoredRun | None = None
    """The run to carry on."""

    def __post_init__(self) -> None:
        self.virtual = self.simulation is not None or self.bench.only_replays
        """It runs on the virtual clock."""
        self.simulated = self.simulation is not None or self.bench.file.simulated
        self.has_simulated_operator = self.simulated_operator() is not None
        self.needs = self.plan.needs(self.bench)
        self.plugs: list[Plug] = []
        self.attendance.check(self.needs, simulated=self.has_simulated_operator)
        self.expired = {name: str(due) for name, due in self.bench.expired(datetime.date.today()).items()}
        if self.expired and not self.allow_expired:
            name, due = next(iter(self.expired.items()))
            raise InputError(
                f"{self.bench.where}: channels.{name}.calibration_due was {due}, so the calibration has expired; "
                "recalibrate and enter the new date, or add --allow-expired, which the report will show"
            )
        self.require_empty_out()

    @property
    def title(self) -> str:
        return wording.marked(f"{self.plan.name} on {self.bench.name}", self.simulated)

    def simulated_operator(self) -> SimulatedOperator | None:
        return None

    def stored_simulation(self) -> dict[str, Any] | None:
        """The `simulation` entry of a run's or a campaign's manifest."""
        if self.simulation is None:
            return None
        return self.simulation.to_json() | {"speed": f"{self.speed:g}".replace("inf", "max")}

    def require_empty_out(self) -> None:
        if self.out and self.out.exists() and (not self.out.is_dir() or any(self.out.iterdir())):
            raise InputError(f"{self.out}: exists and is not empty, and a run overwrites nothing; choose another --out")

    def require_same_instruments(self, identities: Mapping[str, str]) -> None:
        assert self.earlier
        for name, identity in self.earlier.manifest["instruments"].items():
            if identities.get(name) != identity:
                raise InputError(
                    f'{self.earlier.path}: was run with "{identity}" as {name}, but "{identities.get(name)}" is '
                    "there now; connect the same instrument, or start a new run"
                )
