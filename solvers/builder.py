"""Builds the sparse matrix of a linear program from whole arrays of variables and rows.

A family of variables, such as `book[day, class, stage, lead day]`, is an array that holds each variable's column in the
matrix. A family of rows is an array of row numbers. So numpy's indexing and broadcasting take the place of loops.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from clinic_env.arrays import Flags, Floats

Index = NDArray[np.int64]


# The number of a variable that is always 0, or of a row that is left out. As an index it means the last entry. So a
# vector with one spare entry at its end can be read and written through a whole family, absent members included.
ABSENT = -1


class MatrixBuilder:
    """Numbers variables and rows in the order in which they are asked for, and collects their coefficients."""

    def __init__(self) -> None:
        self._column_count = 0
        self._is_equality: list[bool] = []
        self._entries: list[tuple[Index, Index, Floats]] = []

    def variables(self, wanted: Flags) -> Index:
        """Returns the columns of new variables, in the shape of `wanted`, and `ABSENT` where it is false."""
        columns = _numbered(wanted, self._column_count)
        self._column_count += int(wanted.sum())
        return columns

    def rows(self, wanted: Flags, equal: bool = False) -> Index:
        """Returns the numbers of new rows, as `variables` does. They are equalities if `equal`, and else `<=`."""
        rows = _numbered(wanted, len(self._is_equality))
        self._is_equality += [equal] * int(wanted.sum())
        return rows

    def add(self, rows: Index, columns: Index, coefficients: ArrayLike) -> None:
        """Adds coefficient x variable to rows. The three arrays broadcast, and absent members are skipped."""
        rows, columns, values = np.broadcast_arrays(rows, columns, coefficients)
        kept = (rows != ABSENT) & (columns != ABSENT) & (values != 0)
        self._entries.append((rows[kept], columns[kept], values[kept].astype(float)))

    def finish(self) -> tuple[Any, Flags]:
        """Returns the matrix, stored by columns, and for each row whether it is an equality."""
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        shape = (len(self._is_equality), self._column_count)
        return sparse.csc_matrix((values, (rows, columns)), shape=shape), np.array(self._is_equality)


def entries_of(vector: Floats, family: Index) -> Floats:
    """Returns the entries of a solution, or of its duals, in the shape of `family`. Absent members give 0."""
    return np.append(vector, 0.0)[family]


def _numbered(wanted: Flags, first: int) -> Index:
    numbers = np.full(wanted.shape, ABSENT)
    numbers[wanted] = first + np.arange(wanted.sum())
    return numbers
