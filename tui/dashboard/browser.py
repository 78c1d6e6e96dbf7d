"""Opening a report without leaving the dashboard."""

import os
import sys
import webbrowser
from pathlib import Path

from textual.widget import Widget

from bench.basics.errors import BenchError
from bench.files.runs import StoredRun
from bench.store.folder import REPORT
from tui.text import plain


def open_report(owner: Widget, folder: Path) -> None:
    def work() -> None:
        path = (folder / REPORT).resolve()
        try:
            if not path.exists():
                from bench.report.run import write_report

                write_report(StoredRun(folder))
        except (BenchError, OSError) as error:
            owner.notify(plain(error).plain, severity="error", markup=False)
            return
        # With no desktop a text browser would start, and take the terminal and the stop key with it.
        desktop = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        opened = desktop and webbrowser.open(path.as_uri())
        owner.notify(plain(f"{'Opened' if opened else 'No browser here. The report is'} {path}").plain, markup=False)

    owner.run_worker(work, thread=True)
