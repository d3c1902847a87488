"""Read a body of readings, whatever its form."""

import io

import numpy as np
import orjson
import pandas as pd

from app.analytics.notices import InputError
from app.analytics.resample import MeterShape
from app.analytics.timegrid import localize, shift_all, to_micros
from app.formats.options import DEFAULT_LIMITS, Limits, ReadOptions
from app.formats.parsed import Batch, Meters, Parsed, Rejection


def _frame(content: bytes) -> pd.DataFrame:
    try:
        if content.lstrip()[:1] in (b"{", b"["):
            body = orjson.loads(content)
            return pd.DataFrame(body["readings"] if isinstance(body, dict) else body)
        return pd.read_csv(io.BytesIO(content))
    except (ValueError, KeyError) as error:
        raise InputError(
            "malformed_body", f"The body is neither JSON readings nor a table: {error}"
        ) from None


def _batch(
    frame: pd.DataFrame, shape: MeterShape, options: ReadOptions, rejections: list[Rejection]
) -> Batch:
    texts = frame[options.time_column or ("timestamp" if "timestamp" in frame else frame.columns[0])]
    if "/" in texts.iloc[0]:
        times = pd.DatetimeIndex(pd.to_datetime(texts, dayfirst=True))
        times = times + pd.to_timedelta((times.to_series().diff() < pd.Timedelta(0)).to_numpy() * 1, "D")
    else:
        aware = pd.Timestamp(texts.iloc[0]).tz is not None
        times = pd.DatetimeIndex(pd.to_datetime(texts, format="ISO8601", utc=aware))
    times = (
        times.tz_convert(shape.timezone) if times.tz else localize(times, options.timezone or shape.timezone)
    )
    if options.stamp == "end" and shape.interval:
        times = shift_all(times, shape.interval, -1)
    values = frame[options.value_column or "value"].to_numpy(dtype=object if shape.kind == "state" else float)
    if shape.kind != "state":
        rejections += [
            Rejection(int(at) + 1, "not_finite", "Not finite.") for at in np.flatnonzero(np.isinf(values))
        ]
    stamps, first = np.unique(to_micros(times), return_index=True)
    return Batch(stamps, values[first], np.zeros(len(first), dtype=np.int8))


def read_one(
    content: bytes, shape: MeterShape, options: ReadOptions, limits: Limits = DEFAULT_LIMITS
) -> Parsed:
    """One meter's readings, as the batch under the key ""."""
    rejections: list[Rejection] = []
    return Parsed({"": _batch(_frame(content), shape, options.check(), rejections)}, rejections)


def read_many(
    content: bytes, meters: Meters, options: ReadOptions, limits: Limits = DEFAULT_LIMITS
) -> Parsed:
    """The readings of every meter that the body names, by meter id."""
    parsed = Parsed({})
    for name, rows in _frame(content).groupby(options.meter_column or "meter"):
        if (shape := meters(str(name))) is None:
            raise InputError("unknown_meter", f"There is no meter {name!r}.")
        parsed.batches[str(name)] = _batch(rows, shape, options, parsed.rejections)
    return parsed
