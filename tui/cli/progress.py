"""A run without the dashboard: its events, a progress bar, and prompts on the command line."""

import contextlib
import os
import select
import sys
import threading
import time
from collections.abc import Mapping
from typing import Any

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from bench.basics import wording
from bench.basics.units import pretty
from bench.engine.controller import Controller
from bench.plans.prompt import YES_OR_NO, Prompt
from tui.alarm import LOUD, Alarm
from tui.cli.output import console, if_anybody_reads, say, silence
from tui.text import plain

STYLES = dict.fromkeys(LOUD, "bold red") | {"unconfirmed": "bold white on red", "safe": "yellow", "unsent": "yellow"}


def follow(controller: Controller) -> None:
    """Returns when the run has ended."""
    try:
        _show(controller)
    except OSError:  # nobody is reading. That is no reason to stop a test, but its prompts must still be seen to
        silence(sys.stderr)
        _show(controller)


def _show(controller: Controller) -> None:
    state, screen = controller.state, console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    bar = Progress(
        *columns, TextColumn("{task.fields[left]}"), console=screen, transient=True, disable=not screen.is_terminal
    )
    task = bar.add_task("Connecting", total=None, left="")
    seen, asked, logged_at, ended = 0, None, time.monotonic(), False
    alarm = Alarm(screen.bell if sys.stderr.isatty() else lambda: None)
    with bar if screen.is_terminal else contextlib.nullcontext():
        while not ended:
            ended = controller.done.wait(0.1)
            for number, event in state.events_after(seen):
                seen = number
                alarm.hear(event)
                if _is_shown(event, begun=controller.state.folder is not None):
                    line = f"{wording.clock(event['time'])}  {event['kind']:<7} {event['text']}"
                    screen.print(plain(line, STYLES.get(event["kind"], "")), soft_wrap=True)
            if (prompt := state.prompt) and prompt is not asked:
                bar.stop()
                threading.Thread(target=_ask, args=(controller, asked := prompt), daemon=True).start()
            elif asked and not prompt:
                asked = None
                bar.start()
            fraction, seconds = state.progress() if state.phase == "running" else (None, None)
            name = plain(state.step.name).plain if state.step and state.phase == "running" else state.phase.capitalize()
            left = "" if seconds is None else f"{wording.clock(seconds)} left"
            bar.update(task, description=name, total=1.0, completed=fraction or 0.0, left=left)
            if (
                not screen.is_terminal
                and fraction is not None
                and time.monotonic() - logged_at > 2 + state.time / 50 / controller.job.speed
            ):
                logged_at = time.monotonic()
                say(f"{wording.clock(state.time)}  [{'#' * round(20 * fraction):.<20}] {fraction:4.0%} {name} {left}")


def _is_shown(event: Mapping[str, Any], *, begun: bool) -> bool:
    if event["kind"] == "safe":
        return not event.get("confirmed", True)
    if event["kind"] == "abort":
        return begun  # otherwise the command's last line says it
    return event["kind"] not in ("traceback", "end")


def _ask(controller: Controller, prompt: Prompt) -> None:
    with if_anybody_reads():
        if _await_answer(controller, prompt):
            return
    controller.abort("the input was closed at a prompt")


def _await_answer(controller: Controller, prompt: Prompt) -> bool:
    """False if none can come. Whatever was typed before the question was shown is no answer to it."""
    if os.name == "posix":
        import termios

        with contextlib.suppress(termios.error):  # the terminal has gone, as reading it will show
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
    if prompt.unit is None:
        say("Press Enter when done, or type no to abort.")
    elif prompt.unit == YES_OR_NO:
        say("Type yes or no:")
    else:
        say(f"Enter the value ({pretty(prompt.unit)}):")
    while controller.state.prompt is prompt:
        if os.name == "posix" and not select.select([sys.stdin], [], [], 0.1)[0]:
            continue
        if not (line := sys.stdin.readline()):
            return False
        try:
            controller.answer(prompt, line)
            break
        except ValueError as error:
            say(f"Try again: {error}.")
    return True
