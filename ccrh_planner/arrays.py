"""Array types. Shapes are given in docstrings."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def floats(*arrays: Array) -> list[Array]:
    """Copies that suit a kernel's signature, whatever the type and layout of ``arrays``."""
    return [np.array(array, float, order="C") for array in arrays]
