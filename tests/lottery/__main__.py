"""`make lottery`, or `python -m tests.lottery --help`."""

import argparse
import fnmatch
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the draws already use every core

from tests.lottery.tickets import play, protocols, shortfalls, tickets

COLUMNS = {
    "draws": lambda each: 1,
    "completed": lambda each: each.ending == "completed",
    "tripped": lambda each: each.ending == "tripped",
    "refused": lambda each: each.ending == "refused",
    "right numbers": lambda each: each.right,
    "overloads": lambda each: len(each.overloads),
    "silent wrong": lambda each: len(each.wrong_numbers),
    "other faults": lambda each: len(each.other_faults),
}


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m tests.lottery", description="Run protocols on drawn plants.")
    parser.add_argument("protocols", nargs="*", default=["*"], help="names, in which * is a wildcard")
    parser.add_argument("--draws", type=int, default=300, help="how many in all")
    parser.add_argument("--first", type=int, default=1, help="the number of each protocol's first draw")
    parser.add_argument("--repeat", type=int, metavar="NUMBER", help="only this draw, with all that it said")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes")
    asked = parser.parse_args(arguments)
    for pattern in asked.protocols:
        if not fnmatch.filter(protocols(), pattern):
            parser.error(f"no protocol is called {pattern}; choose from: {', '.join(protocols())}")
    if asked.draws < 1:
        parser.error("--draws must be 1 or more")
    names = [name for name in protocols() if any(fnmatch.fnmatch(name, each) for each in asked.protocols)]
    repeating = asked.repeat is not None
    chosen = [(name, asked.repeat) for name in names] if repeating else tickets(names, asked.draws, asked.first)

    judgements = []
    for judgement in played(chosen, asked.jobs):
        judgements.append(judgement)
        if judgement.failures or repeating:
            print(f"{judgement.protocol} {judgement.number}: {judgement.ending}")
            lines = [judgement.command, *judgement.failures, *(judgement.said if repeating else [])]
            print("".join(f"    {line}\n" for line in lines), flush=True)
    print(table(judgements))
    lacking = list(shortfalls(judgements))
    for line in lacking:
        print(line)
    return int(bool(lacking) or any(each.failures for each in judgements))


def played(chosen, jobs):
    if jobs <= 1 or len(chosen) == 1:
        yield from (play(*ticket) for ticket in chosen)
        return
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(play, *zip(*chosen, strict=True))


def table(judgements):
    names = sorted({each.protocol for each in judgements})
    groups = {name: [each for each in judgements if each.protocol == name] for name in names} | {"all": judgements}
    lines = [f"{'protocol':<20}{'  '.join(COLUMNS)}"]
    for name, group in groups.items():
        cells = (f"{sum(map(count, group)):>{len(heading)}}" for heading, count in COLUMNS.items())
        lines.append(f"{name:<20}{'  '.join(cells)}")
    return "\n".join(lines)


if __name__ == "__main__":
    sys.exit(main())
