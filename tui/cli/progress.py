"""A run without the dashboard: its events, a progress bar, and prompts on the command line."""

import contextlib
import os
import select
import sys
import threading
import time

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from bench import words
from bench.engine.controller import Controller
from bench.engine.prompts import Prompt
from bench.needs import YES_OR_NO
from bench.units import pretty
from tui.cli.output import console, say
from tui.text import plain

LOUD = ("trip", "error", "unconfirmed")


def follow(controller: Controller) -> None:
    """Returns when the run has ended."""
    live, screen = controller.live, console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    bar = Progress(
        *columns, TextColumn("{task.fields[left]}"), console=screen, transient=True, disable=not screen.is_terminal
    )
    task = bar.add_task("Connecting", total=None, left="")
    seen, asked, logged_at, ended = 0, None, time.monotonic(), False
    with bar if screen.is_terminal else contextlib.nullcontext():
        while not ended:
            ended = controller.done.wait(0.1)
            for number, event in live.events_after(seen):
                seen = number
                if event["kind"] not in ("traceback", "safe", "end"):
                    line = f"{words.clock(event['time'])}  {event['kind']:<7} {event['text']}"
                    screen.print(plain(line, "bold red" * (event["kind"] in LOUD)), soft_wrap=True)
            if (prompt := live.prompt) and prompt is not asked:
                bar.stop()
                threading.Thread(target=_ask, args=(controller, asked := prompt), daemon=True).start()
            elif asked and not prompt:
                asked = None
                bar.start()
            fraction, seconds = live.progress() if live.phase == "running" else (None, None)
            name = plain(live.step.name).plain if live.step and live.phase == "running" else live.phase.capitalize()
            left = "" if seconds is None else f"{words.clock(seconds)} left"
            bar.update(task, description=name, total=1.0, completed=fraction or 0.0, left=left)
            if (
                not screen.is_terminal
                and fraction is not None
                and time.monotonic() - logged_at > 2 + live.time / 50 / controller.job.speed
            ):
                logged_at = time.monotonic()
                say(f"{words.clock(live.time)}  [{'#' * round(20 * fraction):.<20}] {fraction:4.0%} {name} {left}")


def _ask(controller: Controller, prompt: Prompt) -> None:
    """Whatever was typed before the question was shown is no answer to it."""
    if os.name == "posix":
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
    if prompt.unit is None:
        say("Press Enter when done, or type no to abort.")
    elif prompt.unit == YES_OR_NO:
        say("Type yes or no:")
    else:
        say(f"Enter the value ({pretty(prompt.unit)}):")
    while controller.live.prompt is prompt:
        if os.name == "posix" and not select.select([sys.stdin], [], [], 0.1)[0]:
            continue
        if not (line := sys.stdin.readline()):
            controller.stop("the input was closed at a prompt")
            return
        try:
            controller.answer(prompt, line)
            return
        except ValueError as error:
            say(f"Try again: {error}.")
