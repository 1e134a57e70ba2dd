"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# What a checkpoint holds: JSON values and NumPy arrays, nested in lists and string-keyed dicts.
State = dict[str, Any]
