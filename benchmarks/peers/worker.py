"""The peers' recipes. This runs in a peer's environment, so it imports nothing of enbase.

It reads one JSON request a line and answers each with a line: 168 values, their 90% bounds and CPU seconds.
"""

import json
import logging
import os
import sys
import time
import warnings
from collections.abc import Callable
from datetime import timedelta

import holidays
import numpy as np
import pandas as pd

Recipe = Callable[[pd.Series, pd.DatetimeIndex, str | None], list]
"""From the history, the hours to forecast and the country: the values, lower bounds and upper bounds."""


def _long_table(history: pd.Series) -> pd.DataFrame:
    """Nixtla's layout, which admits no gaps: they take the week before, or else a straight line."""
    filled = history.fillna(history.shift(168)).interpolate(limit_direction="both")
    return pd.DataFrame({"unique_id": "site", "ds": history.index.tz_convert(None), "y": filled.to_numpy()})


def mlforecast() -> Recipe:
    """LightGBM on lags of 1-7, 14, 21 and 28 days, hour, weekday and holiday; four conformal windows."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.utils import PredictionIntervals

    def calendar(times: pd.DatetimeIndex, country: str | None) -> dict:
        days = holidays.country_holidays(country, years=set(times.year)) if country else {}
        holiday = pd.Index(times.date).isin(list(days)).astype(int)
        return {"hour": times.hour, "weekday": times.dayofweek, "holiday": holiday}

    def recipe(history: pd.Series, times: pd.DatetimeIndex, country: str | None) -> list:
        lags = [24 * days for days in (1, 2, 3, 4, 5, 6, 7, 14, 21, 28)]
        model = MLForecast({"y_hat": LGBMRegressor(n_jobs=1, verbose=-1, random_state=0)}, "h", lags=lags)
        model.fit(
            _long_table(history).assign(**calendar(history.index, country)),
            static_features=[],
            prediction_intervals=PredictionIntervals(n_windows=4, h=len(times)),
        )
        future = pd.DataFrame({"unique_id": "site", "ds": times.tz_convert(None), **calendar(times, country)})
        result = model.predict(len(times), level=[90], X_df=future)
        return [result[name] for name in ("y_hat", "y_hat-lo-90", "y_hat-hi-90")]

    return recipe


def mstl() -> Recipe:
    """statsforecast's MSTL with a daily and a weekly season."""
    from statsforecast.models import MSTL

    def recipe(history: pd.Series, times: pd.DatetimeIndex, country: str | None) -> list:
        result = MSTL([24, 168]).forecast(_long_table(history)["y"].to_numpy(), len(times), level=[90])
        return [result[name] for name in ("mean", "lo-90", "hi-90")]

    return recipe


def prophet() -> Recipe:
    """Prophet's defaults on the local clock, with the country's holidays."""
    from prophet import Prophet

    def recipe(history: pd.Series, times: pd.DatetimeIndex, country: str | None) -> list:
        np.random.seed(0)
        model = Prophet(interval_width=0.9)
        if country:
            model.add_country_holidays(country)
        model.fit(pd.DataFrame({"ds": history.index.tz_localize(None), "y": history.to_numpy()}))
        result = model.predict(pd.DataFrame({"ds": times.tz_localize(None)}))
        return [result[name] for name in ("yhat", "yhat_lower", "yhat_upper")]

    return recipe


def openstef() -> Recipe:
    """OpenSTEF's preset workflow with `lgbm` and a horizon of seven days."""
    from openstef_core.datasets import TimeSeriesDataset
    from openstef_core.types import LeadTime, Q
    from openstef_models.presets import ForecastingWorkflowConfig, create_forecasting_workflow
    from openstef_models.presets.forecasting_workflow import LocationConfig

    hour, quantiles = timedelta(hours=1), [Q(0.5), Q(0.05), Q(0.95)]

    def dataset(load: pd.Series) -> TimeSeriesDataset:
        return TimeSeriesDataset(load.tz_convert("UTC").rename_axis("timestamp").to_frame("load"), hour)

    def recipe(history: pd.Series, times: pd.DatetimeIndex, country: str | None) -> list:
        config = ForecastingWorkflowConfig(
            model_id="site",
            model="lgbm",
            quantiles=sorted(quantiles),
            sample_interval=hour,
            horizons=[LeadTime.from_string("P7D")],
            location=LocationConfig(country_code=country) if country else LocationConfig(),
            mlflow_storage=None,
        )
        workflow = create_forecasting_workflow(config)
        workflow.fit(dataset(history))
        recent = history.tail(14 * 24)
        start = times[0].tz_convert("UTC").to_pydatetime()
        result = workflow.predict(dataset(recent.reindex(recent.index.append(times))), forecast_start=start)
        return [result.data[quantile.format()].reindex(times.tz_convert("UTC")) for quantile in quantiles]

    return recipe


def _cpu() -> float:
    """CPU seconds so far, with those of child processes: Prophet fits in one."""
    used = os.times()
    return time.process_time() + used.children_user + used.children_system


def main() -> None:
    """Answer requests until the input ends. Imports are not timed."""
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # What a library prints must not mix with the answers.
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    recipe = {peer.__name__: peer for peer in (mlforecast, mstl, prophet, openstef)}[sys.argv[1]]()
    for line in sys.stdin:
        request = json.loads(line)
        origin = pd.Timestamp(request["origin"]).tz_convert(request["timezone"])
        past = pd.date_range(end=origin, periods=len(request["history"]) + 1, freq="h")[:-1]
        history = pd.Series(request["history"], past, dtype=float)
        times = pd.date_range(origin, periods=request["horizon"], freq="h")
        started = _cpu()
        bands = recipe(history, times, request["country"])
        answer = {"cpu": _cpu() - started, "bands": np.array(bands, dtype=float).tolist()}
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
