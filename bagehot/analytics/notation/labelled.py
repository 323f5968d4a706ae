"""Values by bank that carry labels of their own, as a pandas Series does. They are matched by those labels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bagehot.analytics.notation.names import counted_banks, some
from bagehot.errors import InputError

Finder = Callable[[str], int | None]  # the position of the bank that a label names, if it names one


def is_labelled(values: Any) -> bool:
    """Whether this is a pandas Series or data frame. Bagehot itself does not need pandas."""
    return hasattr(values, "iloc")


def holds_row_numbers(index: Any) -> bool:
    """Whether a pandas index may be no more than the numbers that pandas gives to rows."""
    return index.name is None and index.dtype.kind in "iu"


def _refuse_unclear_numbers(labels: list[str], found: list[int | None], argument: str) -> None:
    """Row numbers go by position, unless they could as well be ids that stand in another order."""
    count_from_zero = set(labels) == set(map(str, range(len(labels))))
    are_ids = [position is not None for position in found]
    could_be_ids = all(are_ids) if count_from_zero else any(are_ids)
    if could_be_ids and found != list(range(len(labels))):
        raise InputError(
            f"{argument} has an index of numbers with no name, which may be banks' ids or row numbers. "
            'To match it by id, add .rename_axis("bank"). To match it by position, add .to_numpy().'
        )


def _positions(index: Any, ids: Sequence[str], find: Finder, argument: str) -> list[int] | None:
    """The position of the bank that each label names; None if the values go by position."""
    labels = list(map(str, index))
    found = list(map(find, labels))
    if holds_row_numbers(index):
        _refuse_unclear_numbers(labels, found, argument)
        return None
    known = [position for position in found if position is not None]
    if not known and list(ids) == list(map(str, range(len(ids)))):  # these banks were given no names
        return None
    if unknown := [repr(label) for label, position in zip(labels, found, strict=True) if position is None]:
        raise InputError(
            f"{argument} has labels that are no banks of the network: {some(unknown)}. "
            "Correct them, or add .to_numpy() to match it by position."
        )
    if (repeated := np.bincount(known, minlength=len(ids)) > 1).any():
        raise InputError(f"{argument} has several values for {counted_banks(ids, repeated)}. Give each bank one.")
    return known


def in_order(values: Any, ids: Sequence[str], find: Finder, argument: str, absent: float | None = None) -> Any:
    """A Series as an array in the order of `ids`, and anything else as it is.

    A bank that the Series leaves out gets the value `absent`. If there is none, that is an error.
    """
    if not is_labelled(values):
        return values
    cells = values.to_numpy()
    if (found := _positions(values.index, ids, find, argument)) is None:
        return cells
    is_absent = np.bincount(found, minlength=len(ids)) == 0
    if not is_absent.any():
        return cells[np.argsort(found)]
    if absent is None:
        raise InputError(f"{argument} has no value for {counted_banks(ids, is_absent)}. Give every bank one.")
    filled = np.full(len(ids), absent, np.result_type(cells.dtype, float))
    filled[found] = cells
    return filled


def order_for(names: Sequence[str] | None, *candidates: Any) -> Sequence[str] | None:
    """The order of the banks of a network that is being built: that of the `names`, or else of the first labels.

    Names that are none of those labels only rename the banks.
    """
    indexes = (values.index for values in candidates if is_labelled(values))
    labels = next((list(map(str, index)) for index in indexes if not holds_row_numbers(index)), None)
    return labels if names is None or (labels and set(labels).isdisjoint(names)) else names


def in_new_order(values: Any, ids: Sequence[str] | None, argument: str) -> Any:
    """`in_order`, for a network that is being built. Its caller gives the order, so row numbers are not in doubt."""
    if not is_labelled(values):
        return values
    index = values.index
    if ids is None or (holds_row_numbers(index) and sorted(index) == list(range(len(index)))):
        return values.to_numpy()
    return in_order(values, ids, {bank: position for position, bank in enumerate(ids)}.get, argument)


def matrix_in_order(frame: Any, ids: Sequence[str] | None, argument: str) -> Any:
    """A data frame's cells, with both its rows and its columns in the order of the `ids`."""
    by_row = type(frame)(in_new_order(frame, ids, f"{argument}, in its rows,"), columns=frame.columns)
    return in_new_order(by_row.T, ids, f"{argument}, in its columns,").T
