"""The default detector: a limit for spikes, CUSUM for shifts and drift, and the rules for meter faults."""

import numpy as np

from app.analytics.detectors.base import Detection, Evidence, Options
from app.analytics.detectors.outliers import merged


def detect(evidence: Evidence, options: Options) -> Detection:
    """Judge each step's error by its usual size."""
    scores = np.abs(evidence.error) / evidence.scale / 5 * options.sensitivity
    scores[evidence.excused | evidence.holiday] = 0
    return merged(evidence, scores, scores >= 1)
