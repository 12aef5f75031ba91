"""Array types."""

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Integer = NDArray[np.int64]
Boolean = NDArray[np.bool_]
Text = NDArray[np.str_]
