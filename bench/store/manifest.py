"""`run.json` of a run that has not ended. It holds the first rows of each table, and the others are appended beside it.

So a row costs the same however many came before it. Sealing gathers them all in `run.json`.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bench.basics.durable import AppendedFile, json_bytes, replace_file
from bench.plans.findings import Findings

MANIFEST = "run.json"
ROWS = "rows.jsonl"
"""It exists from before a run begins or resumes until after it is sealed, even if it stays empty."""
FIRST_ROWS = 200
_CONTINUED = "continued_in"


class ManifestWriter:
    def __init__(self, folder: Path, manifest: Mapping[str, Any], findings: Findings) -> None:
        self._folder, self._manifest, self._findings = folder, manifest, findings
        self._stored: dict[str, Any] = {}
        self._counts: dict[str, int] = {}
        lines, self._counts = self._new_rows()
        replace_file(folder / ROWS, lines)
        self._store_manifest()
        self._rows = AppendedFile(folder / ROWS, new=False)
        self.changed = False
        """Set, from any thread, after a change to the findings."""

    def write(self) -> None:
        """The findings may grow meanwhile. All that they held before the call is on disk after it."""
        if not self.changed:
            return
        self.changed = False
        try:
            lines, counts = self._new_rows()
            self._rows.append(lines)
            self._counts = counts
            self._rows.sync()
            self._store_manifest()
        except OSError:
            self.changed = True
            raise

    def close(self) -> None:
        self._rows.close()

    def _new_rows(self) -> tuple[bytes, dict[str, int]]:
        """As lines, and how many rows each table has with them."""
        lines, counts = [], {}
        for name, table in dict(self._findings.tables).items():
            stored = self._counts.get(name, FIRST_ROWS)
            rows = table["rows"][stored:]
            lines += [{"table": name, "number": number, "row": row} for number, row in enumerate(rows, stored + 1)]
            counts[name] = stored + len(rows)
        return b"".join(map(json_bytes, lines)), counts

    def _store_manifest(self) -> None:
        document = {**self._manifest, **self._findings.to_json(slice(FIRST_ROWS))}
        for name, count in self._counts.items():
            if count > FIRST_ROWS:
                document["tables"][name][_CONTINUED] = ROWS
        if document != self._stored:
            replace_file(self._folder / MANIFEST, json_bytes(document, indent=1))
            self._stored = document


def gather_rows(folder: Path, tables: Mapping[str, dict[str, Any]]) -> str | None:
    """Add the appended rows to the tables of a manifest. Returns what is wrong with their file, if anything."""
    continued = {name: table["rows"] for name, table in tables.items() if table.pop(_CONTINUED, None)}
    if not continued:
        return None
    try:
        *lines, _torn = (folder / ROWS).read_bytes().split(b"\n")
    except FileNotFoundError:
        return "is missing"
    for number, line in enumerate(lines, 1):
        try:
            entry = json.loads(line)
            if (rows := continued.get(entry["table"])) is not None:
                if entry["number"] != len(rows) + 1:
                    return f"lacks rows before line {number}"
                rows.append(entry["row"])
        except (ValueError, KeyError, TypeError):
            return f"is unreadable from line {number}"
    return None
