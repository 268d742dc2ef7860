"""Square matrices as people have them: rounded, in single precision, sparse or labelled."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mecmdp._checks import Floats, floats, frozen, warn

_LEAST_SLACK, _MOST_SLACK = 5e-4, 0.05  # of a row's sum; the first is for a few significant digits


def places_of(table: Any) -> list[str] | None:
    """The labels of a DataFrame's rows, as text. One that only numbers its rows has none."""
    if not isinstance(table, pd.DataFrame):
        return None
    rows = _texts(table.index)
    return None if rows == _numbers(len(rows)) else rows


def in_order(name: str, table: Any, places: list[str] | None, absent: float = np.nan) -> Any:
    """A DataFrame's entries, with rows and columns in the order of `places`, or else of its rows.

    `absent` fills a column that the DataFrame lacks. Anything else is returned as it is.
    """
    if not isinstance(table, pd.DataFrame):
        return table
    rows, columns = _texts(table.index), _texts(table.columns)
    numbers = _numbers(len(rows))
    unnamed = [_only_counts(axis) for axis in table.axes]
    if len(rows) == len(columns) and set(rows) != set(columns):  # perhaps one axis has no labels
        if unnamed[1]:
            columns = rows
        elif rows == numbers and not any(label.isdigit() for label in columns):
            rows = columns
        elif unnamed[0] or set(rows).isdisjoint(columns):
            _by_position(
                f"the columns of {name}", "its rows have other labels", "give both the same"
            )
            columns = rows
    if rows == columns == numbers and places and len(places) == len(rows):
        if set(places) != set(rows):
            return table.to_numpy()
        if all(unnamed) and places != rows:
            cause = "its default labels 0, 1, 2, ... are in another order than those beside it"
            _by_position(name, cause, "reorder it with .loc[index, index]")
            return table.to_numpy()
    if len(set(rows)) < len(rows) or len(set(columns)) < len(columns):
        raise ValueError(f"{name} has the same label for two places")
    if places and len(places) == len(rows) and _are_unrelated(places, rows):
        _by_position(name, "its labels are not those of the table beside it", "give both the same")
        places = rows
    places = places or rows
    known = set(rows)
    if lacking := [place for place in [*columns, *places] if place not in known]:
        raise ValueError(f"{name} has no row for the place {lacking[0]}")
    if np.isnan(absent) and (lacking := [place for place in places if place not in columns]):
        raise ValueError(f"{name} has no column for the place {lacking[0]}")
    labelled = table.set_axis(rows).set_axis(columns, axis=1)
    return labelled.reindex(index=places, columns=places, fill_value=absent).to_numpy()


def check_one_order(labelled: str, table: Any, plain: str) -> None:
    """Warn of labels such as 2, 0, 1 next to an array, which may go by them or by position."""
    places = places_of(table) or []
    if places and set(places) == set(_numbers(len(places))):
        cause = f"the labels of {labelled} are not in order, and {plain} has none"
        _by_position(plain, cause, f"sort {labelled} with .sort_index()")


def _by_position(what: str, cause: str, advice: str) -> None:
    warn(
        f"{what}: matched by position, since {cause}. To go by the labels, {advice}; to keep this "
        "reading, give the table as .to_numpy()"
    )


def _only_counts(axis: pd.Index) -> bool:
    """Whether these are the labels that pandas gives to an axis that has none."""
    return (
        isinstance(axis, pd.RangeIndex)
        and axis.name is None
        and _texts(axis) == _numbers(len(axis))
    )


def _are_unrelated(places: list[str], rows: list[str]) -> bool:
    """Whether two lists of labels cannot be meant alike: they share none, or one numbers rows."""
    one, other, numbers = set(places), set(rows), set(_numbers(len(rows)))
    return one != other and (one.isdisjoint(other) or numbers in (one, other))


def probabilities(name: str, given: Any, places: list[str] | None = None) -> Floats:
    """A transition matrix. Rows that miss a sum of 1 only through rounding are scaled to it."""
    moves = floats(name, given.toarray() if sparse.issparse(given) else given)
    if moves.ndim != 2 or not 0 < moves.shape[0] == moves.shape[1]:
        raise ValueError(f"{name} must be a square matrix, not of shape {moves.shape}")
    sums = moves.sum(axis=1)
    broken = (moves < 0).any(axis=1) | (np.abs(sums - 1) > _rounding_slack(moves))
    if broken.any():
        row = int(broken.argmax())
        fault = f"holds {moves[row].min():g}" if moves[row].min() < 0 else f"sums to {sums[row]:g}"
        advice = "" if sums[row] else "; for a place that nobody leaves, put 1 on the diagonal"
        raise ValueError(
            f"{name}: row {places[row] if places else row} must be probabilities that sum to 1, "
            f"but it {fault}{advice}"
        )
    return frozen(moves / sums[:, None])


def _rounding_slack(moves: Floats) -> Any:
    """How far from 1 each row's sum can be, if the matrix was saved with a few decimals."""
    for decimals in range(2, 7):
        if np.allclose(moves, moves.round(decimals), rtol=1e-7, atol=0):  # float32 has 7 digits
            # With more decimals than two, small entries that became 0 may matter as well.
            entries = np.count_nonzero(moves, axis=1) if decimals == 2 else len(moves)
            return np.clip(0.499 * entries * 10.0**-decimals, _LEAST_SLACK, _MOST_SLACK)
    return _LEAST_SLACK


def _texts(labels: pd.Index) -> list[str]:
    """A place is the same as 7, as 7.0 after a shift, and as "7" in a file's header."""
    return [str(label).removesuffix(".0") for label in labels]


def _numbers(count: int) -> list[str]:
    return list(map(str, range(count)))
