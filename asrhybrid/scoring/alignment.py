"""The cheapest way to edit a reference into a hypothesis, exactly as NIST's sclite finds it.

Equally cheap alignments can differ in their numbers of errors, so the order in which ties are broken matters as much
as the costs. Libraries that have sclite's costs break ties in other ways.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from asrhybrid.formats.alternations import Mark, Reference
from asrhybrid.runtime.compiling import compiled

CORRECT, SUBSTITUTION, DELETION, INSERTION = range(4)

# sclite adds costs in single precision, and its rounding settles ties between the choices of an alternation.
_SUBSTITUTION_COST = np.float32(4)
_GAP_COST = np.float32(3)
_NOTHING_COST = np.float32(0.001)

# Tokens are numbered from 0, and a hypothesis token that the reference lacks is -1.
_OPEN, _OR, _CLOSE, _NOTHING = -2, -3, -4, -5
_MARK_NUMBERS: dict[str | Mark, int] = {Mark.OPEN: _OPEN, Mark.OR: _OR, Mark.CLOSE: _CLOSE, Mark.NOTHING: _NOTHING}

Pair = tuple[str | None, str | None]


def align_tokens(reference: Reference, hypothesis: Sequence[str]) -> list[Pair]:
    """Align a hypothesis with its reference, as pairs of a reference and a hypothesis token.

    An insertion has None first, and a deletion has None second.
    Of each alternation, only the choice that fits best appears.
    """
    edits, places = _cheapest_path(reference, hypothesis)
    remaining = iter(hypothesis)
    return [
        (None if edit == INSERTION else str(reference[place]), None if edit == DELETION else next(remaining))
        for edit, place in zip(edits.tolist(), places.tolist(), strict=True)
    ]


def cheapest_edits(reference: Reference, hypothesis: Sequence[str]) -> NDArray[np.uint8]:
    """The alignment's edits: CORRECT, SUBSTITUTION, DELETION or INSERTION for each step.

    Letter case counts, as under `sclite -s`.
    """
    return _cheapest_path(reference, hypothesis)[0]


def _cheapest_path(reference: Reference, hypothesis: Sequence[str]) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """Each step's edit, and the place in the reference that it has reached."""
    numbers = dict(_MARK_NUMBERS)
    reference_ids = np.array([numbers.setdefault(token, len(numbers)) for token in reference], dtype=np.int32)
    hypothesis_ids = np.array([numbers.get(token, -1) for token in hypothesis], dtype=np.int32)
    return _trace_back(reference_ids, len(hypothesis_ids), _last_steps(reference_ids, hypothesis_ids))


@compiled()
def _last_steps(said: NDArray[np.int32], heard: NDArray[np.int32]) -> NDArray[np.uint8]:
    """For each row and column, how its cheapest path ends, in two bits: a long transcript has 10^8 such cells.

    A token's row holds edits. The row of the mark that ends a choice holds 1 where that beats the earlier choices.
    """
    columns = len(heard) + 1
    table = np.zeros((len(said), (columns + 3) // 4), dtype=np.uint8)
    steps = np.zeros(4 * table.shape[1], dtype=np.uint8)
    costs = np.arange(columns).astype(np.float32) * _GAP_COST  # one row of the table, overwritten from left to right
    alternations = [(costs, costs)][:0]  # for each open one, the costs before it and after its best choice so far
    for row, token in enumerate(said):
        if token == _OPEN:
            alternations.append((costs.copy(), np.full(columns, np.inf, dtype=np.float32)))
        elif token in (_OR, _CLOSE):
            before, best = alternations[-1] if token == _OR else alternations.pop()
            for column in range(columns):
                steps[column] = costs[column] < best[column]
                best[column] = min(best[column], costs[column])
                costs[column] = before[column] if token == _OR else best[column]
        else:
            _advance(costs, steps, token, heard)
        for byte in range(table.shape[1]):
            for part in range(4):
                table[row, byte] |= steps[4 * byte + part] << 2 * part
    return table


@compiled()
def _advance(costs: NDArray[np.float32], edits: NDArray[np.uint8], token: int, heard: NDArray[np.int32]) -> None:
    deletion_cost = _NOTHING_COST if token == _NOTHING else _GAP_COST
    diagonal, cost = costs[0], costs[0] + deletion_cost
    costs[0], edits[0] = cost, DELETION
    for column in range(1, len(costs)):
        inserted, deleted = cost + _GAP_COST, costs[column] + deletion_cost
        if token == heard[column - 1]:
            cost, edit = diagonal, CORRECT
        else:
            cost, edit = diagonal + _SUBSTITUTION_COST, SUBSTITUTION
        # On a tie sclite pairs the tokens, failing that inserts, and only then deletes.
        if inserted < cost:
            cost, edit = inserted, INSERTION
        if deleted < cost:
            cost, edit = deleted, DELETION
        diagonal, costs[column], edits[column] = costs[column], cost, edit


@compiled()
def _trace_back(
    said: NDArray[np.int32], column: int, table: NDArray[np.uint8]
) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    edits = np.empty(len(said) + column, dtype=np.uint8)
    places = np.empty(len(edits), dtype=np.int32)
    row, first = len(said) - 1, len(edits)
    while row >= 0 or column:
        if row >= 0 and _OPEN >= said[row] >= _CLOSE:
            if said[row] == _CLOSE:  # enter the last choice that beat those before it
                while not _step(table, row, column):
                    row = _previous_mark(said, row)
            else:  # leave the choice, for what came before the alternation
                while said[row] != _OPEN:
                    row = _previous_mark(said, row)
            row -= 1
            continue
        edit = _step(table, row, column) if row >= 0 else INSERTION
        if edit != DELETION or said[row] != _NOTHING:
            first -= 1
            edits[first], places[first] = edit, row
        row -= edit != INSERTION
        column -= edit != DELETION
    return edits[first:], places[first:]


@compiled()
def _step(table: NDArray[np.uint8], row: int, column: int) -> int:
    return table[row, column // 4] >> 2 * (column % 4) & 3


@compiled()
def _previous_mark(said: NDArray[np.int32], row: int) -> int:
    """The row of the brace or slash that starts the choice which ends at `row`."""
    depth = 0
    row -= 1
    while depth or said[row] not in (_OPEN, _OR):
        depth += int(said[row] == _CLOSE) - int(said[row] == _OPEN)
        row -= 1
    return row
