"""The numbers in a printed line, found by patterns such as "F={force} N"."""

import math
import re
from collections.abc import Sequence

MAX_LINE = 4096
_NUMBER = re.compile(r"[+-]? *(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_SLOT = re.compile(r"\{([A-Za-z_]\w*)\}")


class Layout:
    """The lines that one device prints. With no patterns they are bare numbers, in the ports 1, 2 and so on."""

    def __init__(self, patterns: Sequence[str], faults: Sequence[str], mark: str, reads: Sequence[str]) -> None:
        for pattern in patterns:
            if not _SLOT.search(pattern):
                raise ValueError(
                    f'pattern "{pattern}" needs one {{name}} for each number, as in "F={{force}} N"; '
                    "a line that stands for an overload or an error belongs in fault"
                )
        self._patterns = [compiled("pattern", pattern, mark) for pattern in patterns]
        self._faults = [compiled("fault", fault, mark) for fault in faults]
        self._mark, self._reads = mark, tuple(reads)
        self._columns = 0
        named = dict.fromkeys(port for pattern in self._patterns for port in pattern.groupindex)
        self.ports = list(named or map(str, range(1, 33)))
        self._printed_by = {port: tuple(port in each.groupindex for each in self._patterns) for port in self.ports}

    def readings(self, line: str) -> dict[str, float]:
        """By port, with NaN for a fault or a word. Empty if the line fits nothing."""
        if len(line) > MAX_LINE:
            return {}
        if spoilt := self.spoilt(line):
            return dict.fromkeys(spoilt, math.nan)
        for pattern in self._patterns:
            if match := pattern.fullmatch(line):
                return {port: self._number(text) for port, text in match.groupdict().items()}
        return {} if self._patterns else self._bare_numbers(line)

    def spoilt(self, line: str) -> list[str]:
        """The ports that a fault line leaves with no reading: those printed with the ones it names, or else all."""
        for fault in self._faults:
            if match := fault.fullmatch(line):
                named = {self._printed_by[port] for port in match.groupdict() if port in self._printed_by}
                ports = self.ports if self._patterns else self._reads
                return [port for port in ports if not named or self._printed_by[port] in named]
        return []

    def grouped(self, readings: dict[str, float]) -> list[dict[str, float]]:
        """Split into the ports that always come together, so that a channel keeps its company from line to line."""
        groups: dict[tuple[bool, ...], dict[str, float]] = {}
        for port in self.ports:
            if port in readings:
                groups.setdefault(self._printed_by[port], {})[port] = readings[port]
        return list(groups.values())

    def _bare_numbers(self, line: str) -> dict[str, float]:
        words = re.split(r"[;\s]+" if self._mark == "," else r"[,;\s]+", line.rstrip(",;"))
        if not all(
            _NUMBER.fullmatch(each.replace(",", ".")) or each.lower() in ("nan", "inf", "ovf") for each in words
        ):
            return {}
        if not self._columns and len(words) >= max(map(int, self._reads), default=0):
            self._columns = len(words)
        if len(words) != self._columns:
            return {}
        return {str(port): self._number(word) for port, word in enumerate(words, 1)}

    def _number(self, text: str) -> float:
        text = text.replace(self._mark, ".")
        return float(text.replace(" ", "")) if _NUMBER.fullmatch(text) else math.nan


def compiled(key: str, pattern: str, mark: str) -> re.Pattern[str]:
    """Each {name} takes a number or a word, and spaces count for nothing. `key` is for the message."""
    parts = _SLOT.split(pattern.strip())
    names = parts[1::2]
    if not pattern.strip():
        raise ValueError(f"{key} is empty; write the line as it is printed, or leave {key} out")
    if len(set(names)) < len(names) or "" in parts[2:-1:2]:
        raise ValueError(
            f'{key} "{pattern}" needs one {{name}} for each number, with text between, as in "F={{force}} N"'
        )
    literals = [r"\s*+".join(map(re.escape, literal.split())) for literal in parts[::2]]
    number_or_word = rf"(?>[+-]? *(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][+-]?\d+)?|[+-]?[A-Za-z.]+\b|-+)"
    slots = [rf"\s*+(?P<{name}>{number_or_word})\s*+" for name in names]
    return re.compile("".join(literal + slot for literal, slot in zip(literals, [*slots, ""], strict=True)))
