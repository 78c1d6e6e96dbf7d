"""Declaring an evaluation of recorded data, and applying it so that no setting is ignored."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from bench.basics.errors import InputError
from bench.basics.settings import Settings, validate
from bench.files.recording import Recording
from bench.files.runs import StoredRun
from bench.plans.findings import Findings

S = TypeVar("S", bound=Settings)
Evaluate = Callable[[Sequence[Recording], S, Findings], None]
AsRun = Callable[[StoredRun], Mapping[str, Any]]

SAME = 1e-4
"""A result that is within this share of the run's has not changed."""


@dataclass
class Analysis(Generic[S]):
    evaluate: Evaluate[S]
    settings: type[S]
    again: Mapping[str, AsRun] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.__doc__ = inspect.getdoc(self.evaluate) or ""

    def check(self, given: Mapping[str, Any]) -> None:
        """Before any file is read. A required setting may yet come from a run."""
        required = [name for name, each in self.settings.model_fields.items() if each.is_required()]
        if not self.again or all(name in given for name in required):
            self._validated(given)

    def apply(self, recordings: Sequence[Recording], given: Mapping[str, Any], findings: Findings) -> dict[str, Any]:
        """Returns the settings that were used, as they are typed. Raises InputError if one that was given was not."""
        run = StoredRun.behind(recordings[0], *self.again) if self.again and len(recordings) == 1 else None
        as_run = self.again[run.manifest["protocol"]](run) if run else {}
        as_run = {name: value for name, value in as_run.items() if value is not None}
        settings = self._validated(as_run | dict(given))
        fields = {each.alias or name: name for name, each in self.settings.model_fields.items()}
        chosen = {fields.get(key, key) for key in given}

        read: set[str] = set()
        self.evaluate(recordings, _watched(settings, chosen, read), findings)
        if "__dict__" in read:  # the settings were taken as a whole
            read.update(fields.values())

        typed = settings.model_dump(mode="json")
        before = self._before(as_run)
        changed = [key for key, name in fields.items() if name in chosen and typed[key] != before.get(key)]
        if ignored := [key for key in changed if fields[key] not in read]:
            raise InputError(
                f"--set: {ignored[0]} would have no effect on {recordings[0].source}, given its columns and the other "
                "settings; leave it out"
            )
        if run:
            _say_what_changed(run, {key: (before.get(key), typed[key]) for key in changed}, findings)
        return {key: value for key, value in typed.items() if fields[key] in read and value not in (None, [])}

    def _validated(self, values: Mapping[str, Any]) -> S:
        return validate(self.settings, values, "--set", bare=True)

    def _before(self, as_run: Mapping[str, Any]) -> dict[str, Any]:
        """What the settings are with none given."""
        without = self._validated(as_run) if as_run else self.settings.model_construct()
        return without.model_dump(mode="json", warnings=False)


def analyzer(settings: type[S], *, again: Mapping[str, AsRun] | None = None) -> Callable[[Evaluate[S]], Analysis[Any]]:
    """Make a function of (recordings, settings, findings) a method of `hilbench analyze`.

    A setting that is given and that the function never reads is refused. `again` names the protocols whose runs it
    evaluates again, each with a function that tells the settings as such a run had them. Those replace the defaults,
    and `settings.model_fields_set` holds only what the user gave.
    """
    return lambda evaluate: Analysis(evaluate, settings, again or {})


def _watched(settings: S, chosen: set[str], read: set[str]) -> S:
    """A copy that notes in `read` which of its attributes are asked for."""

    def noting(self: S, name: str) -> Any:
        read.add(name)
        return object.__getattribute__(self, name)

    kind: Any = type(type(settings).__name__, (type(settings),), {"__getattribute__": noting, "__module__": __name__})
    copy: S = kind.model_construct(chosen, **dict(settings))
    read.clear()
    return copy


def _say_what_changed(run: StoredRun, changed: Mapping[str, tuple[Any, Any]], findings: Findings) -> None:
    changes = [
        f"{key} = {_plain(now)}" + (f" in place of {_plain(before)}" if before not in (None, []) else "")
        for key, (before, now) in changed.items()
    ]
    how = f"with {'; '.join(changes)}" if changes else "with its own settings"
    findings.remark(f"The run was evaluated again {how}. The stored run is unchanged.")
    for name, stored in run.manifest["results"].items():
        now = findings.results.get(name, stored)
        if now["unit"] == stored["unit"] and not _same(stored["value"], now["value"]):
            units = {"result": "", "in_the_run": "", "now": "", "unit": ""}
            findings.row("changed", units, result=name, in_the_run=stored["value"], now=now["value"], unit=now["unit"])
    if not changes and "changed" in findings.tables:
        findings.remark(
            "Some results differ from the stored ones all the same: the run was cut short, kept only a part of its "
            "samples, or was evaluated otherwise by the version that made it. The table lists them."
        )


def _plain(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _same(stored: Any, now: Any) -> bool:
    if isinstance(stored, int | float) and isinstance(now, int | float):
        return math.isclose(stored, now, rel_tol=SAME)
    return bool(stored == now)
