"""The noise that the simulated plants share."""

import numpy as np
from scipy.signal import lfilter


def wander(random: np.random.Generator, size: int, memory: float) -> np.ndarray:
    """Noise with a standard deviation of one and that autocorrelation."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=size))
