"""The type of a series of samples."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
