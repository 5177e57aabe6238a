"""Dataclasses whose fields are arrays with one row for each item."""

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
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})

    @classmethod
    def join(cls: type[Table], tables: Sequence[Table]) -> Table:
        """The rows of one or more ``tables``, in order."""
        names = vars(tables[0])
        return cls(**{name: np.concatenate([vars(t)[name] for t in tables]) for name in names})
