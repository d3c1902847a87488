import numpy as np
import pandas as pd
import pytest

from tests.support.client import refusal

HOURS = pd.date_range("2025-02-03", periods=4 * 168, freq="h", tz="Europe/Helsinki")


def test_the_report_finds_what_was_planted(idle_api):
    chance = np.random.default_rng(0)
    weather = pd.Series(chance.normal(size=len(HOURS)), HOURS)
    working = (HOURS.day_of_week < 5) & (HOURS.hour >= 8) & (HOURS.hour < 16)
    load = 100 + 50 * working + 10 * weather.shift(2).fillna(0)
    load.iloc[100:110], load.iloc[200:212], load.iloc[300], load.iloc[400] = np.nan, 77, 900, -5
    idle_api.meter()
    idle_api.meter("weather", kind="gauge", unit="degC")
    idle_api.send_readings("plant", load)
    idle_api.send_readings("weather", weather)

    report = idle_api.read("/v1/meters/plant/quality", driver="weather")

    def spans(name):
        return [
            tuple(HOURS.get_loc(pd.Timestamp(span[side])) for side in ("start", "end"))
            for span in report[name]
        ]

    assert report["completeness"] == pytest.approx(1 - 10 / 672)
    assert (spans("gaps"), spans("frozen"), spans("out_of_range")) == (
        [(100, 110)],
        [(200, 212)],
        [(300, 301), (400, 401)],
    )
    assert report["peak"] == {"value": 900, "rate": 900, "timestamp": HOURS[300].isoformat()}
    assert (report["base_load"]["rate"], report["rate_unit"]) == (pytest.approx(load.quantile(0.05)), "kW")
    assert report["profile"][9] == {
        "weekday": "mon",
        "hour": 9,
        "count": 4,
        "mean": pytest.approx(load.iloc[9::168].mean()),
    }
    assert sum(one["count"] for one in report["histogram"]) == report["count"] == 662
    assert report["autocorrelation"][1] == report["partial_autocorrelation"][1]
    assert report["cross_correlation"]["strongest"]["lag"] == 2
    assert idle_api.read("/v1/meters/plant/quality", minimum=-10, maximum=1000)["out_of_range"] == []
    assert len(idle_api.get("/v1/meters/plant/quality?format=csv").text.splitlines()) == 169


@pytest.mark.parametrize(
    ("fields", "values", "rate"),
    [
        ({"interval": "PT15M"}, [2] * 9, 8),
        ({"kind": "rate", "unit": "kW", "interval": None}, [8] * 9, 8),
        ({"kind": "counter", "interval": None}, range(100, 118, 2), 8),
        ({"kind": "gauge", "unit": "degC", "interval": None}, [8] * 9, None),
    ],
)
def test_every_kind_of_meter(idle_api, fields, values, rate):
    idle_api.meter(**fields)
    idle_api.send_readings(
        "plant", pd.Series(values, pd.date_range(HOURS[0], periods=9, freq="15min"), dtype=float)
    )
    report = idle_api.read("/v1/meters/plant/quality")
    assert (report["peak"]["rate"], report["completeness"]) == (rate, pytest.approx(1))


def test_labels_and_empty_meters(idle_api):
    idle_api.meter(kind="state", unit=None, interval=None)
    refusal(idle_api.get("/v1/meters/plant/quality"), 422, "no_readings")
    idle_api.send_readings("plant", {HOURS[0]: "a", HOURS[5]: "b"})
    assert idle_api.read("/v1/meters/plant/quality")["count"] == 2
    refusal(idle_api.get("/v1/meters/plant/quality?driver=none"), 422, "unknown_meter")
