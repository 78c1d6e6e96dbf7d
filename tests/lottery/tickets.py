"""Which protocols take part, and how a protocol and a number become a judged draw."""

import functools
import importlib
import traceback
from pathlib import Path

from bench.basics import plugins
from tests.lottery.draw import Dice
from tests.lottery.general import general
from tests.lottery.judge import Judgement, judge

MOST = 0.7
"""The share of the draws that must complete: refusing everything is no answer."""


@functools.cache
def families():
    paths = sorted((Path(__file__).parent / "draws").glob("*.py"))
    return [importlib.import_module(f"tests.lottery.draws.{path.stem}") for path in paths]


def protocols():
    return [name for name, protocol in plugins.load_all("protocols")[0].items() if protocol.rig]


def drawn(protocol, number):
    dice = Dice(f"{protocol} {number}")
    for family in families():
        if protocol in getattr(family, "DRAWS", {}):
            return family.DRAWS[protocol](dice)
    return general(protocol, dice)


def play(protocol, number):
    try:
        return judge(protocol, number, drawn(protocol, number))
    except Exception:  # one broken draw must not hide the others
        return Judgement(protocol, number, other_faults=[traceback.format_exc()])


def tickets(names, count, first=1):
    """`count` pairs of protocol and number, shared out. A longer list begins with the shorter one."""
    shares = {name: share for family in families() for name, share in getattr(family, "SHARES", {}).items()}
    queue = sorted((turn / shares.get(name, 1), name, first + turn) for name in names for turn in range(count))
    return [(name, number) for _, name, number in queue[:count]]


def shortfalls(judgements, least_draws=3):
    """Where too few draws completed. A protocol with under `least_draws` may just have been unlucky."""
    completed = [each for each in judgements if each.ending == "completed"]
    if len(judgements) >= least_draws and len(completed) < MOST * len(judgements):
        yield f"only {len(completed)} of {len(judgements)} draws completed"
    for protocol in sorted({each.protocol for each in judgements}):
        enough = sum(each.protocol == protocol for each in judgements) >= least_draws
        if enough and not any(each.protocol == protocol and each.right for each in completed):
            yield f"no draw of {protocol} completed with a right result"
