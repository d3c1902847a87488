"""A meter whose latest readings are suspect. Zeros may be a fault or a stop, so the forecast holds both."""

from dataclasses import replace

import numpy as np
import pandas as pd

from app.analytics.forecasting.recipe import Inputs
from app.analytics.forecasting.result import Forecast
from app.analytics.forecasting.screening import shown_by
from app.analytics.notices import Notice
from app.analytics.quality import judgement

_LEAST = pd.Timedelta(hours=6)
"""Suspect readings up to the origin are asked about once they have lasted so long."""
_BELIEVED = pd.Timedelta(weeks=5)
"""After so long at zero, a further week of it is the likelier outcome. By judgement."""
_RECENT = pd.Timedelta(weeks=4)
"""A forecast names the suspect spans of so long before its origin; older ones hardly bear on it."""


def with_suspects(result: Forecast, inputs: Inputs, last_usable: pd.Timestamp) -> Forecast:
    """The forecast with warnings about what it left out, and with room for a stop that goes on."""
    origin = result.edges[0]
    since = min(origin - _RECENT, last_usable)
    own = shown_by(inputs, since, origin)
    suspects = [each for each in inputs.driver_suspects if each.end > since and each.start < origin] + own
    latest = own[-1] if own else None
    if latest is None or latest.start < last_usable or latest.end - latest.start < _LEAST:
        return replace(result, warnings=result.warnings + judgement.left_out(suspects, "this forecast"))
    detail = f"The latest readings were left out: {latest}. "
    if latest.kind == "dropout":
        running, stopped = result.values, np.zeros(len(result.values))
        detail += (
            "Is that a stop or a fault? The intervals hold both. Mark the span as a shutdown, with its end "
            "if that is known, or as a fault."
        )
        if latest.end - latest.start < _BELIEVED:
            result = replace(result, alternatives=(*result.alternatives, stopped))
        else:
            parts = result.parts
            result = replace(
                result,
                values=stopped,
                alternatives=(*result.alternatives, running, stopped),
                parts=lambda: parts() | {"standstill": -running},
            )
    else:
        detail += "Mend the meter and mark the span as a fault, or as confirmed if the readings are true."
    notices = [Notice("suspect_readings", detail), *judgement.left_out(suspects[:-1], "this forecast")]
    return replace(result, warnings=result.warnings + notices)
