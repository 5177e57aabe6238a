"""Dataclasses whose fields are arrays, or other such dataclasses, with one row for each item."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ccrh_planner.arrays import Array

Table = TypeVar("Table", bound="Rows")


class Rows:
    """Lets such a dataclass be indexed and joined like one array."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self: Table, rows: Array | slice) -> Table:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = rows.nonzero()[0]  # once, rather than for each column
        return type(self)(*[column[rows] for column in vars(self).values()])

    @classmethod
    def join(cls: type[Table], tables: Sequence[Table]) -> Table:
        """The rows of one or more ``tables``, in order."""
        columns = {}
        for name, first in vars(tables[0]).items():
            parts = [vars(table)[name] for table in tables]
            columns[name] = first.join(parts) if isinstance(first, Rows) else np.concatenate(parts)
        return cls(**columns)
