"""Everything that a run is asked to do, checked as far as it can be with no port open."""

import datetime
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.basics.errors import InputError
from bench.engine.prompts import Attendance
from bench.files.runs import StoredRun
from bench.hardware.broker import Broker
from bench.hardware.rewiring import bench_to_resume_on
from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from bench.simulation.faults import Fault
from bench.simulation.virtual import Simulation
from bench.store.folder import require_writable
from bench.store.verify import verify


@dataclass
class Job:
    plan: Plan
    bench: Bench
    simulation: Simulation | None = None
    """Set for `--sim`; None for a real bench, and for one that `sim serve` offers."""
    attendance: Attendance = field(default_factory=Attendance)
    faults: Sequence[str] = ()
    seed: int = field(default_factory=lambda: secrets.randbelow(2**31))
    speed: float = 1.0
    out: Path | None = None
    runs: Path = Path("runs")
    """Where a folder is made if `out` is not given."""
    allow_expired: bool = False
    mqtt: str | None = None
    """A broker's URL, in place of the bench file's."""
    earlier: StoredRun | None = None
    """The run to carry on."""

    def __post_init__(self) -> None:
        self.virtual = self.simulation is not None or self.bench.only_replays
        """It runs on the virtual clock."""
        self.simulated = self.simulation is not None or self.bench.file.simulated
        self.has_simulated_operator = bool(self.simulation or self.bench.file.simulation)
        self.needs = self.plan.needs(self.bench)
        url = self.mqtt or self.bench.file.mqtt.url
        self.broker = Broker.at(url) if url else None
        self.scheduled = [Fault.parse(text, self.bench, self.needs) for text in self.faults]
        self.attendance.check(self.needs, simulated=self.has_simulated_operator)
        self.expired = {name: str(due) for name, due in self.bench.expired(datetime.date.today()).items()}
        if self.expired and not self.allow_expired:
            name, due = next(iter(self.expired.items()))
            raise InputError(
                f"{self.bench.where}: channels.{name}.calibration_due was {due}, so the calibration has expired; "
                "recalibrate and enter the new date, or add --allow-expired, which the report will show"
            )
        self.require_empty_out()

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


def continuation(earlier: StoredRun, bench_file: Path | None = None) -> tuple[Plan, Bench, Simulation | None]:
    """The plan, bench and simulation with which a run carries on. A bench file may change only connections."""
    manifest, where = earlier.manifest, str(earlier.path)
    if manifest["status"] in ("completed", "running"):
        state = "is complete" if manifest["status"] == "completed" else "is still going"
        raise InputError(f"{where}: this run {state}, so there is nothing to resume")
    if damaged := verify(earlier.path).damaged:
        name, what = next(iter(damaged.items()))
        raise InputError(f"{where}: {name} {what}; restore it from a copy, or start a new run")
    require_writable(earlier.path, "copy the run to a folder of your own")
    plan = Plan(manifest["plan"], where)
    if stored := manifest["simulation"]:
        if bench_file:
            raise InputError(f"{where}: is a --sim run and carries on in the simulator; leave out --bench")
        leg = len(manifest["breaks"]) + 1
        simulation = Simulation(stored["rig"], stored["parameters"], manifest["seed"], leg)
        return plan, simulation.bench, simulation
    return plan, bench_to_resume_on(manifest["bench"], where, bench_file), None
