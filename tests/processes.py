"""hilbench and outside programs as real processes."""

import fcntl
import json
import os
import select
import shutil
import struct
import subprocess
import sys
import termios
import time

import pytest

HILBENCH = [sys.executable, "-P", "-m", "tui.cli"]


def wait_for(condition, timeout=60.0):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout} s"
        time.sleep(0.01)
    return value


def program(name):
    """The path of an outside program. Its absence skips a test, except in CI."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def start(*arguments, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*HILBENCH, *map(str, arguments)], **pipes | options)


def on_a_terminal(command, **options):
    """Returns the process, and our end of its terminal."""
    ours, theirs = os.openpty()
    fcntl.ioctl(ours, termios.TIOCSWINSZ, struct.pack("4H", 50, 160, 0, 0))
    environment = os.environ | {"TERM": "xterm-256color", "COLUMNS": "160", "LINES": "50"}
    process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment, **options)
    os.close(theirs)
    return process, ours


def read_screen(terminal, until):
    while not until():
        try:
            if select.select([terminal], [], [], 0.02)[0]:
                os.read(terminal, 1 << 20)
        except OSError:
            return


class Served:
    def __init__(self, folder, arguments):
        self.bench, self.state = folder / "bench.toml", folder / "state.json"
        self.process = start("sim", "serve", *arguments, "--bench-file", self.bench, "--state", self.state, stderr=None)

    def wait_until_ready(self):
        wait_for(lambda: self.bench.exists() or self.process.poll() is not None)
        assert self.process.poll() is None

    def energised(self):
        return json.loads(self.state.read_text())["energised"]

    def close(self):
        self.process.terminate()
        self.process.communicate(timeout=20)
