"""hilbench from a script, a notebook or a test."""

import contextlib
import os
import time
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from bench.analysis.statistics import Statistics
from bench.basics.errors import InputError, InstrumentError, Trip, choose_from
from bench.basics.settings import overridden, setpoint
from bench.basics.toml_files import as_toml
from bench.engine.controller import Controller
from bench.engine.prompts import Attendance
from bench.engine.setup import Setup
from bench.files.recording import Recording
from bench.files.runs import StoredRun, in_memory
from bench.hardware.wiring import Bench
from bench.jobs import new_job
from bench.simulation.virtual import Simulation

AnyPath = str | os.PathLike[str]
Values = Mapping[str, Any] | None
T = TypeVar("T")


def run(
    plan: AnyPath,
    bench: AnyPath | None = None,
    *,
    sim: bool = False,
    settings: Values = None,
    plant: Values = None,
    answers: Values = None,
    yes: bool = False,
    out: AnyPath | None = None,
    seed: int | None = None,
) -> StoredRun:
    """What `hilbench run --headless` does; a simulation goes at full speed.

    `settings`, `plant` and `answers` stand for --set, --sim-set and --answer. Raises InputError, with nothing moved,
    if the run cannot begin. Every other ending is in the `status` of the run.
    """
    job = new_job(
        os.fspath(plan),
        Path(bench) if bench else None,
        sim,
        [f"{key}={value}" for key, value in _typed(settings)],
        [f"{key}={value}" for key, value in _typed(plant)],
        seed,
        "max" if sim else None,
        attendance=Attendance(yes=yes, answers=_typed(answers)),
        out=Path(out) if out else None,
    )
    if job.plan.file.campaign:
        raise InputError(f"{plan}: holds a campaign; start it with `hilbench run`")
    return StoredRun(Path(Controller(job).run()["run"]))


def open_run(folder: AnyPath) -> StoredRun:
    """A run folder, finished or not. Opening it changes nothing. A damaged one gives a warning."""
    stored = StoredRun(Path(folder))
    _warn_of_damage(stored.path, stored.damage)
    return stored


def read_recording(
    path: AnyPath,
    rate: float | None = None,
    *,
    decimal: str | None = None,
    units: Mapping[str, str] | None = None,
    warn: bool = True,
) -> Recording:
    """A file of any kind that `inspect` opens, or a run. Raises InputError, and warns of a damaged run.

    `decimal` is "comma" or "point", for a file where 1,250 is ambiguous. `units` gives them to columns that have none.
    """
    from bench.files.reading import Hints, read_all  # the readers are slow to load

    typed = Hints.typed(None, decimal, [f"{column}={unit}" for column, unit in (units or {}).items()])
    (recording,) = read_all([Path(path)], Hints(rate, typed.decimal, typed.units))
    recording.columns = list(map(in_memory, recording.columns))
    if warn:
        _warn_of_damage(Path(path), recording.damage)
    return recording


class ConnectedBench:
    """Values are in the units of the bench file. Once the rig has stopped, every call raises Trip."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._told = False

    def set(self, actuator: str, value: float | str) -> None:
        """A number, a quantity such as "0.5 A", or "on" and "off". Limits and interlocks hold."""
        wired = _named(self._setup.bench.actuators, actuator)
        try:
            number = setpoint(value, wired.unit) if isinstance(value, str) else float(value)
        except ValueError as error:
            raise InputError(f'{actuator} is set to "{value}", but {error}') from None
        self._require_running()
        self._result(self._setup.hold(actuator, number))

    def measure(self, channel: str, seconds: float = 0.0) -> Statistics:
        """Of the next `seconds`; of one sample at least."""
        _named(self._setup.bench.channels, channel)
        self._require_running()
        return self._result(self._setup.mean_of(channel, seconds))

    def wait(self, seconds: float) -> None:
        self._setup.done.wait(seconds)
        self._require_running()

    def _result(self, future: "Future[T]") -> T:
        while not future.done() and not self._setup.done.wait(0.002):
            pass
        self._require_running()
        return future.result()

    def _require_running(self) -> None:
        if self._setup.state.status != "running" or self._setup.done.is_set():
            self._setup.wait()
            self._told = True
            raise self._setup.error or Trip(self._setup.state.reason)


@contextlib.contextmanager
def connect(bench: AnyPath | None = None, *, rig: str | None = None, plant: Values = None) -> Iterator[ConnectedBench]:
    """A bench file's instruments, or a simulated rig, in real time with trips armed. Nothing is recorded.

    On leaving, in whatever way, the rig is made safe.
    """
    if bool(bench) == bool(rig):
        raise InputError("give either a bench file or the name of a simulated rig")
    simulation = Simulation(rig, overridden({}, _typed(plant)), 0) if rig else None
    setup = Setup(simulation.bench if simulation else Bench.load(Path(bench or "")), simulation)
    connected = ConnectedBench(setup)
    setup.start()
    try:
        while setup.state.phase == "connecting":
            time.sleep(0.01)
        connected._require_running()
        yield connected
        if not connected._told:
            connected._require_running()
    finally:
        setup.abort("the script ended")
        setup.wait()
        if setup.state.unconfirmed:
            raise InstrumentError(setup.state.reason)


def _warn_of_damage(source: Path, damage: str | None) -> None:
    """The warning points at the script that called the function that calls this."""
    if damage:
        warnings.warn(f"{source}: {damage}", stacklevel=3)


def _named(offered: Mapping[str, T], name: str) -> T:
    if name not in offered:
        raise InputError(f"the bench has no {name}; {choose_from(name, offered)}")
    return offered[name]


def _typed(values: Values) -> list[tuple[str, str]]:
    return [(key, value if isinstance(value, str) else as_toml(value)) for key, value in (values or {}).items()]
