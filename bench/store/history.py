"""Finding earlier runs."""

from pathlib import Path

from bench.basics.errors import InputError
from bench.store.folder import MANIFEST, RunFolder


def runs_in(folder: Path) -> tuple[list[RunFolder], list[str]]:
    """The runs up to three levels down, oldest first, and a message for each that will not open."""
    runs, unreadable = [], []
    for manifest in (path for depth in range(4) for path in sorted(folder.glob("*/" * depth + MANIFEST))):
        try:
            runs.append(RunFolder(manifest.parent))
        except InputError as error:
            unreadable.append(str(error))
    return sorted(runs, key=lambda run: run.manifest["started"]), unreadable
