"""One channel that is wrapped over several columns, to be read row by row."""

import numpy as np

from bench.basics.blocks import Array
from bench.files.recording import Column, Recording
from bench.files.stated import stated_counts, stated_rate


def unwrap(recording: Recording, short_rows: int) -> bool:
    """If the columns have no names, and the header's count or the signal itself shows that they are one."""
    columns = recording.columns
    if len(columns) < 2 or any(column.heading or column.text for column in columns) or short_rows > 1:
        return False
    rows, filled = len(columns[0].values), sum(np.isfinite(column.values[-1]) for column in columns)
    count = (rows - 1) * len(columns) + int(filled)
    stated = [each for counts in stated_counts(recording.metadata).values() for each in counts]
    if rows in stated or ((np.diff(columns[0].values[:1000]) > 0).all() and rows > 2 and count not in stated):
        return False
    ragged = filled < len(columns) and stated_rate(recording.metadata)[0] is not None
    along = _runs_along_the_rows(np.column_stack([column.values[:2000] for column in columns]))
    if along is False:
        return False
    if count not in stated:
        if not ragged and not along:
            return False
        recording.warnings.append(
            f"its {len(columns)} columns were read as one channel, row by row; if they are channels, give them names"
        )
    values = np.column_stack([column.values for column in columns]).ravel()[:count]
    recording.columns, recording.typed = [Column("column 1", "", values)], []
    return True


def _runs_along_the_rows(table: Array) -> bool | None:
    """From a row's end to the next row's start is then a step like any other, and far less than one down a column.

    False if the columns are far smoother than the rows, and None if neither shows.
    """
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < 20:
        return None
    along = np.mean(np.diff(table, axis=1) ** 2, axis=0)
    around, down = np.mean((table[1:, 0] - table[:-1, -1]) ** 2), np.mean(np.diff(table, axis=0) ** 2)
    if max(along.max(), around) < min(0.4 * down, 2 * min(along.min(), around)):
        return True
    return False if down < 0.1 * along.mean() and along.max() > 4 * min(along.min(), around) else None
