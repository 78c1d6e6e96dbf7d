"""Takes the README's screenshot from a running dashboard, and draws the plots that the rigs' pages name.

A page asks for a plot by linking `![TITLE](../images/PROTOCOL.svg)`. Give protocols as arguments to draw only those.
"""

import asyncio
import re
import sys
import tempfile
from pathlib import Path

import bench
from bench.engine.controller import Controller
from bench.jobs import new_job
from bench.report.figures import svg
from tui.dashboard.app import Dashboard

DOCS = Path(__file__).parent


async def screenshot(folder):
    job = new_job("mount-test", None, True, ["specimen.id=A-17"], seed=1, speed="3", runs=folder)
    (controller := Controller(job)).start()
    async with (app := Dashboard(controller)).run_test(size=(132, 40)):
        while controller.state.time < 76:
            await asyncio.sleep(0.1)
        picture = app.export_screenshot(simplify=True)
    (DOCS / "images" / "dashboard.svg").write_text(
        re.sub(r"@font-face \{.*?\}", "", picture, flags=re.S), encoding="utf-8"
    )
    controller.wait()


def plots(folder):
    for page in (DOCS / "rigs").glob("*.md"):
        for title, protocol in re.findall(r"!\[(.+?)\]\(\.\./images/(.+?)\.svg\)", page.read_text(encoding="utf-8")):
            if protocol in sys.argv[1:] or not sys.argv[1:]:
                run = bench.run(protocol, sim=True, seed=1, out=folder / protocol)
                drawing = str(svg({plot.title: plot for plot in run.plots()}[title]))
                names = '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
                (DOCS / "images" / f"{protocol}.svg").write_text(drawing.replace("<svg", names, 1), encoding="utf-8")


with tempfile.TemporaryDirectory() as temporary:
    plots(Path(temporary))
    if "dashboard" in sys.argv[1:] or not sys.argv[1:]:
        asyncio.run(screenshot(Path(temporary)))
