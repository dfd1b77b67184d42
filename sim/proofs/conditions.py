"""Conditions that a proof needs of a table. They are checked on every row of a line's table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Condition:
    """A short name, the statement in words, and the first ``breach`` of it, if there is one."""

    name: str
    text: str
    breach: str | None


def first_of(wrong: ArrayLike, cause: str, *columns: Any) -> str | None:
    """Returns ``cause`` with the first ``wrong`` row's number and values, if there is one."""
    rows = np.flatnonzero(wrong)
    return cause.format(rows[0], *(column[rows[0]] for column in columns)) if len(rows) else None


def same_rows(name: str, text: str, rows: ArrayLike, expected: ArrayLike) -> Condition:
    cause = "mark {} has {}, and not {}"
    return Condition(name, text, first_of(np.not_equal(rows, expected), cause, rows, expected))
