"""Does a run folder still hold what was written?"""

from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from bench.basics.errors import InputError
from bench.store import checksums, segments
from bench.store.folder import JOURNAL, MANIFEST, REPORT, NewerFormat, RunFolder
from bench.store.manifest import ROWS

MAX_NAMED = 5


@dataclass
class Verification:
    intact: list[str] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)
    unchecked: list[str] = field(default_factory=list)
    """Files that were still open when the controller ended, and so have no checksum."""


def verify(folder: Path) -> Verification:
    found = Verification()
    left_open = (folder / ROWS).exists()  # looked at in this order, a run that ends meanwhile is not suspected
    try:
        run = RunFolder(folder)
    except NewerFormat:
        raise
    except InputError:
        if MANIFEST not in checksums.read(folder)[0]:
            raise
        run = None
    digests, malformed = checksums.read(folder)
    edited = bool(run and not run.sealed and not left_open and _had_ended(run, MANIFEST in digests))
    sealed = run is None or run.sealed or edited
    if not sealed:  # only sample files are final before the end
        digests = {name: digest for name, digest in digests.items() if name.startswith("samples/")}
    elif malformed:
        found.damaged[checksums.FILE] = f"line {malformed[0]} is not a checksum"
    for name, digest in digests.items():
        if not (folder / name).is_file():
            found.damaged[name] = "is missing"
        elif checksums.of_file(folder / name) != digest:
            found.damaged[name] = "differs from its checksum"
        else:
            found.intact.append(name)
    for name in [MANIFEST, JOURNAL, *(f"samples/{path.name}" for path in segments.sample_files(folder))]:
        if name not in digests and sealed:
            found.damaged[name] = "has no checksum"
        elif name not in digests:
            found.unchecked.append(name)
    if edited:
        found.damaged[MANIFEST] = "says that the run is going, but it had ended"
    if run and run.rows_damage:
        found.damaged[ROWS] = run.rows_damage
    return found


def damage_warning(folder: Path) -> str | None:
    """What must be said by everything that takes figures from a run."""
    faults = [f"{name} {what}" for name, what in verify(folder).damaged.items()]
    if not faults:
        return None
    if len(faults) > MAX_NAMED:
        faults[MAX_NAMED:] = [f"`hilbench verify` lists {len(faults) - MAX_NAMED} more"]
    return f"the run is damaged ({'; '.join(faults)}), so its figures may be wrong; restore it from a copy"


def _had_ended(run: RunFolder, has_checksum: bool) -> bool:
    """Of a run whose manifest says `running`.

    No single sign is proof, as earlier releases wrote no rows file: a resumed run keeps the checksums and the
    report of its earlier end, and a kill may fall between the journal's last line and the sealing.
    """
    breaks, has_end_time = run.manifest.get("breaks"), bool(run.manifest.get("ended"))
    if run.status == "running":  # its controller is alive
        return False
    if has_checksum and (has_end_time or not breaks):
        return True
    began = breaks[-1]["to"] if breaks else 0.0
    last = deque(run.events(), maxlen=1)
    journal_has_ended = any(event["kind"] == "end" and event["time"] >= round(began, 4) for event in last)
    return journal_has_ended and (has_checksum or has_end_time or (run.path / REPORT).exists())
