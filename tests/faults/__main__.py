"""`python -m tests.faults --help`."""

import argparse
import functools
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cases already use every core

from tests.faults.cases import SCENES, draw
from tests.faults.judge import judged

ROWS = {
    "cases": lambda each: True,
    "  with two faults": lambda each: len(each.struck) == 2,
    "  over before any fault": lambda each: not each.struck,
    "completed": lambda each: each.status == "completed",
    "tripped": lambda each: each.status == "tripped",
    "aborted": lambda each: each.status == "aborted",
    "error": lambda each: each.status == "error",
    "unconfirmed, but stopped": lambda each: each.unconfirmed and not (each.unstoppable or each.left_energised),
    "unstoppable, and said so": lambda each: each.unstoppable,
    "FAILED: left energised": lambda each: each.left_energised,
    "FAILED: damaged folder": lambda each: each.damage,
    "FAILED: internal error": lambda each: each.internal_errors,
}


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m tests.faults", description="Run protocols into drawn faults.")
    parser.add_argument("--cases", type=int, default=200, help="how many")
    parser.add_argument("--seed", type=int, default=1, help="with a case's number, it fixes the case")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes")
    parser.add_argument("--repeat", type=int, metavar="NUMBER", help="only this case, with its ending")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="keep the run of the repeated case there")
    asked = parser.parse_args(arguments)
    repeating = asked.repeat is not None
    if asked.cases < 1 or asked.jobs < 1:
        parser.error("--cases and --jobs must be 1 or more")
    if asked.out and (not repeating or asked.out.exists()):
        parser.error("--out keeps one run; give it with --repeat, and name a folder that does not exist yet")
    numbers = [asked.repeat] if repeating else range(1, asked.cases + 1)

    judgements = []
    for number, judgement in zip(numbers, played(numbers, asked), strict=True):
        judgements.append(judgement)
        if judgement.failures or repeating:
            print(f"--seed {asked.seed} --repeat {number}: {judgement.case}")
            lines = [f"{judgement.status}: {judgement.reason}", *judgement.failures]
            print("".join(f"    {line}\n" for line in lines), flush=True)
    print(tally(judgements))
    return int(any(each.failures for each in judgements))


def played(numbers, asked):
    play, cases = functools.partial(judged, out=asked.out), (draw(asked.seed, number) for number in numbers)
    if asked.jobs == 1 or len(numbers) == 1:
        yield from map(play, cases)
        return
    with ProcessPoolExecutor(asked.jobs, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(play, cases)


def tally(judgements):
    groups = {scene: [each for each in judgements if each.case.scene == scene] for scene in SCENES}
    groups["all"] = judgements
    lines = [f"{'':<26}" + "".join(f"{name:>8}" for name in groups)]
    for heading, counts in ROWS.items():
        cells = (f"{sum(bool(counts(each)) for each in group):>8}" for group in groups.values())
        lines.append(f"{heading:<26}{''.join(cells)}")
    return "\n".join(lines)


if __name__ == "__main__":
    sys.exit(main())
