"""The manual's commands and examples.

A fenced block that starts with `# NAME.toml` or `# NAME.py` is that file. The `$` lines of a console block are run, in
the order of the page. Commands in other blocks take long or need instruments, and are only parsed.
"""

import os
import re
import runpy
import shlex
import subprocess
import sys
import threading
import tomllib
import tty
from pathlib import Path

import pytest
import typer

from bench.hardware.wiring import Bench
from bench.plans.plan import Plan
from tests.simulating import hilbench
from tui.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), *sorted((ROOT / "docs" / "rigs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def write_file(text):
    if name := re.match(r"# (\S+\.(?:toml|py))\n", text):
        Path(name[1]).write_text(text, encoding="utf-8")
        if "\nprotocol =" in text:
            Plan.load(name[1])
        elif "[instruments." in text:
            Bench.load(Path(name[1]))


def parse(arguments):
    command = typer.main.get_command(app)
    while hasattr(command, "commands") and arguments:
        command, arguments = command.commands[arguments[0]], arguments[1:]
    command.make_context("hilbench", arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page(page, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    for language, text in blocks(page):
        write_file(text)
        for line in text.replace("\\\n", "").splitlines() if language in ("console", "sh", "") else ():
            status = int(re.search(r"(?:# exits with (\d))?$", line)[1] or 0)
            if line.startswith("$ hilbench"):
                said = hilbench(*shlex.split(line, comments=True)[2:])
                assert said.status == status, said.err
            elif line.startswith("$ python"):
                subprocess.run([sys.executable, *shlex.split(line)[2:]], check=True)
            elif line.startswith("hilbench"):
                parse(shlex.split(line, comments=True)[1:])


def test_the_reference_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))
    for page, parts in script["pages"]():
        assert (ROOT / "docs" / "reference" / f"{page}.md").read_text(encoding="utf-8") == script["text_of"](parts), (
            "make docs"
        )


def test_the_bench_without_python_runs_to_its_report(serve):
    supply = tomllib.loads(serve("record").bench.read_text())["instruments"]["supply"]["address"]
    device, port = os.openpty()
    tty.setraw(port)
    done = threading.Event()

    def keep_printing():
        while not done.wait(0.1):
            os.write(device, b"F=12.3 N\r\n")

    for _, text in blocks(ROOT / "docs" / "own-bench.md"):
        write_file(
            text.replace("/dev/ttyACM0", os.ttyname(port)).replace("TCPIP::supply.example::5025::SOCKET", supply)
        )
    (printer := threading.Thread(target=keep_printing)).start()
    try:
        said = hilbench("run", "plan.toml", "--bench", "bench.toml", "--yes", "--json", "--out", "run")
    finally:
        done.set()
        printer.join()
        os.close(device)
        os.close(port)
    assert (said.json["verdict"], said["pull_mean"]) == ("pass", pytest.approx(12.3))
    assert "coil is safe (read back)" in Path("run/report.html").read_text()
