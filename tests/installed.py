"""Run by `make wheel` in a clean environment: does the package hold all that it needs?"""

import asyncio
import json
import subprocess
import sys
from pathlib import Path

import bench
from bench.basics import plugins
from tui.dashboard.app import Dashboard


async def open_the_dashboard():
    async with Dashboard().run_test() as pilot:
        await pilot.pause()


assert Path(bench.__file__).is_relative_to(sys.prefix)
assert Path(bench.__file__).with_name("py.typed").exists()
for kind in ("links", "drivers", "protocols", "analyses", "rigs"):
    loaded, warnings = plugins.load_all(kind)
    assert loaded
    assert not warnings, warnings
for protocol in ("mount-test", "random-psd"):
    result = json.loads(
        subprocess.check_output([Path(sys.executable).with_name("hilbench"), "demo", protocol, "--json"])
    )
    assert "<style>@page" in Path(result["run"], "report.html").read_text(encoding="utf-8")
asyncio.run(open_the_dashboard())
print("The installed package works.")
