"""Going through samples that may be more than memory holds."""

from collections.abc import Iterable, Iterator

from bench import Array, Samples
from bench.analysis import Statistics


def pieces_of(stretches: Iterable[Samples]) -> Iterator[Array]:
    for stretch in stretches:
        yield from stretch.pieces()


def statistics_of(stretches: Iterable[Samples]) -> Statistics:
    statistics = Statistics()
    for piece in pieces_of(stretches):
        statistics.add(piece)
    return statistics
