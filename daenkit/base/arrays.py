"""Names for array types. A batch of vectors is a matrix with one vector to a row."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Vector: TypeAlias = NDArray[Any]
Matrix: TypeAlias = NDArray[Any]
Generator: TypeAlias = np.random.Generator
