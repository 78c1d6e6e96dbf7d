"""Does a run folder still hold what was written?"""

from dataclasses import dataclass, field
from pathlib import Path

from bench.errors import InputError
from bench.store import checksums, segments
from bench.store.folder import JOURNAL, MANIFEST, NewerFormat, StoredRun


@dataclass
class Verification:
    intact: list[str] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)
    unchecked: list[str] = field(default_factory=list)
    """Files that were still open when the controller ended, and so have no checksum."""


def verify(folder: Path) -> Verification:
    digests, malformed = checksums.read(folder)
    found = Verification()
    try:
        sealed = StoredRun(folder).sealed
    except NewerFormat:
        raise
    except InputError:
        if MANIFEST not in digests:
            raise
        sealed = True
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
    return found
