"""No overload, the rig at rest, and each result right, or null, or excused by words that name the cause."""

import fnmatch
import re
import traceback
from dataclasses import dataclass, field

from bench import InputError
from tests.lottery.draw import Near
from tests.lottery.running import command, plain, run

OVERSHOOT = 0.1
"""A trip acts only once it is passed, so a true signal may go this share of it further."""


@dataclass
class Judgement:
    protocol: str
    number: int
    command: str = ""
    ending: str = "broken"
    """Or completed, tripped or refused."""
    said: list = field(default_factory=list)
    """The remarks, and the reason of a trip or a refusal."""
    right: int = 0
    """How many of the results with a truth were given, and right."""
    overloads: list = field(default_factory=list)
    wrong_numbers: list = field(default_factory=list)
    other_faults: list = field(default_factory=list)

    @property
    def failures(self):
        return [*self.overloads, *self.wrong_numbers, *self.other_faults]


def judge(protocol, number, draw):
    seed = number if draw.seed is None else draw.seed
    judgement = Judgement(protocol, number, command(protocol, draw, seed))
    try:
        ran = run(protocol, draw, seed)
    except InputError as error:
        _ended_early(judgement, draw, "refused", str(error))
        return judgement
    except Exception:
        judgement.other_faults.append(traceback.format_exc())
        return judgement

    status, reason = ran.result["status"], ran.result["reason"] or ""
    judgement.said += ran.result["remarks"]
    if status == "completed":
        judgement.ending = status
    elif status == "tripped":
        _ended_early(judgement, draw, status, reason)
    else:
        judgement.other_faults.append(f"ended as {status}: {reason}")
    if driven := ran.job.simulation.energised():
        judgement.other_faults.append(f"still driven at the end: {', '.join(driven)}")
    judgement.overloads += _overloads(draw, ran)
    _judge_results(judgement, draw, ran)
    return judgement


def _ended_early(judgement, draw, ending, reason):
    judgement.ending = ending
    judgement.said.append(reason)
    if not any(re.search(words, reason, re.IGNORECASE) for words, _ in draw.excuses):
        judgement.other_faults.append(f"{ending} for no cause that was drawn: {reason}")


def _overloads(draw, ran):
    if draw.limits:
        for name, (reached, bearable) in draw.limits(ran.job.simulation.rig).items():
            if not reached <= bearable:
                yield f"overload: {name} reached {reached:.5g}, and bears {bearable:.5g}"
        return
    for name, felt in ran.felt.items():
        channel = ran.job.bench.channels[name]
        for sign, reached, trip in ((1, felt.high, channel.trip_above), (-1, felt.low, channel.trip_below)):
            if trip is not None and sign * (reached - trip) > OVERSHOOT * abs(trip):
                yield f"overload: {name} truly reached {reached:.5g} {channel.unit}, and trips at {trip:.5g}"


def _judge_results(judgement, draw, ran):
    truths = draw.truths(ran.job.simulation.rig) if callable(draw.truths) else draw.truths
    values, declared = ran.values(), ran.job.needs.limitable()
    for name, truth in truths.items():
        if name not in declared:
            judgement.other_faults.append(f"the draw has a truth for {name}, which the protocol does not declare")
        found = values.get(name)
        column = found if isinstance(found, list) else [found]
        expected = truth if isinstance(truth, list) else [truth] * len(column)
        expected = expected + [None] * (len(column) - len(expected))  # a row too many is made up
        for row, (value, true) in enumerate(zip(column, expected, strict=False), 1):
            if value is None:
                continue
            if true.admits(value) if isinstance(true, Near) else value == true:
                judgement.right += 1
            elif not _excused(name, judgement, draw):
                where = f"{name} in row {row}" if isinstance(found, list) else name
                judgement.wrong_numbers.append(f"silently wrong: {where} is {value}, and truly {true}")


def _excused(name, judgement, draw):
    causes = [words for words, results in draw.excuses if any(fnmatch.fnmatchcase(name, each) for each in results)]
    naming = {_wording(text) for text in judgement.said for words in causes if re.search(words, text, re.IGNORECASE)}
    return bool(naming and naming - {_wording(text) for text in plain(judgement.protocol).result["remarks"]})


def _wording(text):
    """A remark that differs only in its numbers is the same remark."""
    return re.sub(r"[-+−]?\d[\d.]*(e[-+]?\d+)?", "#", text)
