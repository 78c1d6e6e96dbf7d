"""A protocol in a user's own file."""

import importlib.util
import sys
import traceback
from functools import lru_cache
from pathlib import Path
from typing import Any

from bench.basics.errors import InputError
from bench.plans.procedure import Protocol


def protocol_in(path: Path) -> Protocol[Any]:
    """The one that the file defines, or the last if it defines several."""
    if not path.is_file():
        raise InputError(f"file {path} does not exist; check the path")
    return _loaded(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _loaded(path: Path, version: int) -> Protocol[Any]:
    if (folder := str(path.parent)) not in sys.path:
        sys.path.append(folder)  # last, so that a folder of theirs called drivers or protocols cannot hide ours
    spec = importlib.util.spec_from_file_location(f"hilbench_local_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"file failed to load{place} ({type(error).__name__}: {error}); correct it") from None
    found = [
        each for each in vars(module).values() if isinstance(each, Protocol) and each.procedure.__module__ == spec.name
    ]
    if not found:
        raise InputError("file defines no protocol; put @protocol(...) above an async function")
    return found[-1]
