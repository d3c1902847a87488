"""The detectors by name, and the evidence that they are given."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from app.analytics import timegrid
from app.analytics.detectors import auto, autoencoder, faults, isolation_forest, spc
from app.analytics.detectors.base import Detection, DetectorName, Evidence, Options
from app.analytics.detectors.lasting.episodes import History
from app.analytics.detectors.outliers import HELD_WEEKS, LEARNT_WEEKS
from app.analytics.forecasting import Inputs
from app.analytics.timegrid import WEEK, Step


@dataclass(frozen=True)
class Detector:
    """A detector, and how many earlier weeks it needs to see."""

    detect: Callable[[Evidence, Options], Detection]
    weeks: int


DETECTORS: dict[DetectorName, Detector] = {
    "auto": Detector(auto.detect, 12),
    "spc": Detector(spc.detect, LEARNT_WEEKS + 2),
    "isolation_forest": Detector(isolation_forest.detect, LEARNT_WEEKS + HELD_WEEKS),
    "autoencoder": Detector(autoencoder.detect, LEARNT_WEEKS + HELD_WEEKS),
}


def context_start(start: pd.Timestamp, options: Options) -> pd.Timestamp:
    """The Monday from which a baseline is needed to judge the steps from `start` on."""
    return timegrid.shift(timegrid.floor(start, WEEK), WEEK, -DETECTORS[options.detector].weeks)


def gather(
    inputs: Inputs, step: Step, baseline: pd.DataFrame, start: pd.Timestamp, coverage: pd.Series | None = None
) -> Evidence:
    """Evidence over the steps of a baseline. `inputs` have the readings as sent, from as early or earlier.

    `coverage` has the measured share of steps whose readings were scaled up.
    """
    times = pd.DatetimeIndex(baseline.index)
    lead = int(inputs.target.index.searchsorted(times[0]))
    share = np.ones(len(times)) if coverage is None else coverage.reindex(times, fill_value=1).to_numpy()
    inputs = replace(inputs, target=inputs.target[: times[-1]])
    excused, holiday = faults.excuses(inputs, times)
    return Evidence(
        site=inputs.site,
        step=step,
        edges=timegrid.edges(times[0], times[-1] + np.timedelta64(1, "s"), step),
        value=inputs.target.reindex(times).to_numpy(float),
        expected=baseline["expected"].to_numpy(),
        scale=baseline["scale"].to_numpy() / np.sqrt(share.clip(0.25, 1)),
        excused=excused,
        holiday=holiday,
        partial=share < 0.75,
        faults=[
            faults.Fault(each.kind, max(each.start - lead, 0), each.end - lead, max(each.shown - lead, 0))
            for each in faults.find(inputs, step)
            if each.end > lead
        ],
        first=int(times.searchsorted(start)),
        history=History(faults.without_faults(inputs, step), step),
    )


def detect(evidence: Evidence, options: Options) -> Detection:
    """Run the detector that the options name."""
    return DETECTORS[options.detector].detect(evidence, options)
