"""A meter's fault is never billed as a saving."""

import numpy as np
import pandas as pd
import pytest

from tests.support.client import refusal
from tests.support.projects import START, codes, fit_project, heated_site, real_site, thin_output

SAVINGS = "/v1/projects/p/savings"
HOURS = pd.date_range(START, periods=24 * 7 * 16, freq="h")
WEEKS = {"baseline": {"start": "2023-01-01", "end": "2023-03-12"}, "reporting": {"start": "2023-03-12"}}


def left_out(answer):
    return [(one["start"][:10], one["periods"], one["reason"]) for one in answer["exclusions"]]


def confirm(api, start, end=None):
    api.ok("POST", "/v1/meters/plant/events", json={"kind": "confirmed", "start": start, "end": end})


@pytest.fixture
def hourly(api):
    """Sixteen weeks of a simulated works, which saves 10% in the last six."""
    random = np.random.default_rng(0)
    air = pd.Series(5 * np.sin(np.arange(len(HOURS)) / 50) + random.normal(size=len(HOURS)), HOURS)
    working = (HOURS.day_of_week < 5) & (HOURS.hour >= 7) & (HOURS.hour < 17)
    use = (100 + 60 * working - 3 * air + random.normal(0, 4, len(HOURS))) * np.where(
        HOURS < "2023-03-12", 1, 0.9
    )
    api.series = {"plant": use, "air": air}
    api.meter("plant")
    api.meter("air", kind="gauge", unit="degC")
    for meter, values in api.series.items():
        api.send_readings(meter, values)
    return api


FAULTS = {
    "frozen": lambda values: values * 0 + values.iloc[0],
    "stuck low": lambda values: values * 0 + 7,
    "zeros": lambda values: values * 0,
    "placeholder": lambda values: values[:3] * 0 + 999999,
    "negative placeholder": lambda values: values * 0 - 9999,
    "impossible": lambda values: values[:1].abs() * 1000 + 5000,
}


@pytest.mark.parametrize(("resolution", "seed"), [("P1D", 0), ("P1D", 1), ("P1W", 2)])
def test_any_fault_leaves_the_saving_within_its_noise_or_is_named(hourly, resolution, seed):
    fit_project(hourly, drivers=["air"], algorithm="least_squares", resolution=resolution, **WEEKS)
    sound, random = hourly.read(SAVINGS), np.random.default_rng(seed)
    noise = (sound["intervals"]["noise"]["upper"] - sound["savings"]["value"]) / sound["adjusted_baseline"]
    assert (sound["share"], sound["suspects"]) == (pytest.approx(0.1, abs=0.01), [])
    for name, fault in FAULTS.items():
        meter, first = random.choice(["plant", "plant", "air"]), random.integers(len(HOURS) - 24)
        true = hourly.series[meter][first : first + int(2 ** random.uniform(1, 9))]
        hourly.send_readings(meter, wrong := fault(true))
        if refit := true.index[0] < pd.Timestamp("2023-03-12", tz=START.tz):
            hourly.job("/v1/projects/p/fit")
        result, fit = hourly.read(SAVINGS), hourly.read("/v1/projects/p/fit")
        said = " ".join(one["detail"] for one in result["warnings"] if one["code"] == "faults_left_out")
        named = [
            span
            for span in fit["suspects"] + result["suspects"]
            if span["meter"] == meter
            and span["start"] in said
            and pd.Timestamp(span["start"]) <= wrong.index[-1]
            and pd.Timestamp(span["end"]) > wrong.index[0]
        ]
        case = f"{name} on {meter} from {wrong.index[0]} for {len(wrong)} hours"
        assert named or abs(result["share"] - sound["share"]) <= noise, case
        assert result["share"] == pytest.approx(sound["share"], abs=0.015), case
        hourly.send_readings(meter, true)
        if refit:
            hourly.ok("POST", "/v1/projects/p/versions/1/activate")


def test_a_reading_dated_in_the_future_does_not_stretch_the_reporting_period(hourly):
    fit_project(hourly, algorithm="least_squares", **WEEKS)
    before = hourly.read(SAVINGS)
    hourly.send_readings("plant", {"2136-01-01": 100})
    assert hourly.read(SAVINGS) == before


def test_weeks_of_zeros_are_left_out_until_they_are_confirmed(hourly):
    fit_project(hourly, drivers=["air"], algorithm="least_squares", **WEEKS)
    hourly.send_readings("plant", hourly.series["plant"]["2023-03-27":"2023-04-16"] * 0)
    result = hourly.read(SAVINGS)
    assert left_out(result) == [("2023-03-27", 21, "suspect readings of plant: dropout")]
    assert result["share"] == pytest.approx(0.1, abs=0.01)
    inside = {"start": "2023-04-01", "end": "2023-04-08"}
    assert "confirmed" in refusal(hourly.get(SAVINGS, params=inside), 422, "no_reporting_periods")
    confirm(hourly, "2023-03-27", "2023-04-17")
    result = hourly.read(SAVINGS)
    assert (result["exclusions"], result["suspects"], result["share"] > 0.5) == ([], [], True)
    assert not codes(result) & {"faults_left_out", "unadjusted_event"}


def test_a_measure_that_switches_the_load_off_at_night_counts_in_full(hourly):
    fit_project(hourly, drivers=["air"], algorithm="least_squares", **WEEKS)
    later = hourly.series["plant"]["2023-03-12":]
    hourly.send_readings("plant", off := later.where(later.index.hour >= 6, 0))
    result = hourly.read(SAVINGS)
    assert (result["coverage"], result["actual"]) == (1, pytest.approx(off[: result["end"]].sum(), rel=1e-3))


def test_a_load_that_is_switched_off_for_good_counts_once_that_is_confirmed(hourly):
    fit_project(hourly, drivers=["air"], algorithm="least_squares", **WEEKS)
    hourly.send_readings("plant", hourly.series["plant"]["2023-03-12":] * 0)
    refusal(hourly.get(SAVINGS), 422, "no_reporting_periods")
    confirm(hourly, "2023-03-12")
    result = hourly.read(SAVINGS)
    assert (result["share"], "zero_readings" in codes(result)) == (1, True)


@pytest.mark.parametrize("kind", ["interval", "gauge"])
def test_degree_days_at_zero_are_no_fault(api, kind):
    site = heated_site(456)
    api.meter("plant", interval="P1D")
    api.meter("cold", kind=kind, interval="P1D", unit="HDD")
    api.send_readings("plant", site["energy"])
    api.send_readings("cold", np.maximum(14 - site["temperature"], 0))
    assert fit_project(api, drivers=["cold"], algorithm="least_squares")["exclusions"] == []


def test_a_week_is_scaled_up_past_a_bad_hour_and_left_out_for_a_bad_day(hourly):
    fit_project(hourly, drivers=["air"], algorithm="least_squares", resolution="P1W", **WEEKS)
    sound = hourly.read(SAVINGS)
    hourly.send_readings("plant", {"2023-03-15T03:00": 999999})
    result = hourly.read(SAVINGS)
    assert (result["exclusions"], result["actual"]) == ([], pytest.approx(sound["actual"], rel=1e-3))
    assert codes(result) - codes(sound) == {"faults_left_out", "scaled_up"}
    hourly.send_readings("plant", hourly.series["plant"]["2023-04-05":"2023-04-05"] * 0)
    assert left_out(hourly.read(SAVINGS)) == [("2023-04-03", 1, "suspect readings of plant: dropout")]


def test_a_fault_on_one_part_of_a_virtual_meter_is_left_out(hourly):
    hourly.meter("pump")
    hourly.send_readings("pump", (hourly.series["plant"] / 3).mask(HOURS >= "2023-04-10", 0))
    hourly.meter("works", kind="virtual", interval=None, parts=[{"meter": "plant"}, {"meter": "pump"}])
    fit_project(hourly, meter="works", drivers=["air"], algorithm="least_squares", **WEEKS)
    result = hourly.read(SAVINGS)
    assert left_out(result) == [("2023-04-10", 13, "suspect readings of pump: dropout")]
    assert result["share"] == pytest.approx(0.1, abs=0.01)


def test_a_fit_that_learnt_from_a_fault_says_so(hourly):
    hourly.send_readings("plant", hourly.series["plant"]["2023-02-01":"2023-02-10"] * 0)
    confirm(hourly, "2023-02-01", "2023-02-11")
    fit_project(hourly, algorithm="least_squares", **WEEKS)
    event = hourly.read("/v1/meters/plant/events")["events"][0]["id"]
    hourly.ok("DELETE", f"/v1/meters/plant/events/{event}")
    said = {one["code"]: one["detail"] for one in hourly.read(SAVINGS)["warnings"]}
    assert "2023-02-01" in said["faults_in_baseline"]
    assert left_out(hourly.job("/v1/projects/p/fit")) == [
        ("2023-02-01", 10, "suspect readings of plant: dropout")
    ]
    assert "faults_in_baseline" not in codes(hourly.read(SAVINGS))


def test_a_mistyped_bill_is_left_out(api):
    bills = heated_site(731)["energy"].resample("MS").sum()
    bills.iloc[[3, 15]] *= 100
    api.meter("plant", interval="P1M")
    api.send_readings("plant", bills)
    reason = "suspect readings of plant: impossible"
    assert left_out(fit_project(api)) == [("2023-04-01", 1, reason)]
    assert left_out(api.read(SAVINGS)) == [("2024-04-01", 1, reason)]


def test_lost_output_is_no_saving_and_a_dropped_driver_must_go_on_reporting(api):
    table = thin_output(0)
    for meter, column, unit in (("plant", "energy", "kWh"), ("output", "output", "t")):
        api.meter(meter, interval="P1M", unit=unit)
        api.send_readings(meter, table[column])
    assert fit_project(api, drivers=["output"])["drivers"] == []
    result = api.read(SAVINGS)
    assert (result["share"] > 0.14, result["significant"], result["beyond_noise"]) == (True, False, False)
    assert "extrapolation" in codes(result)
    api.ok("DELETE", "/v1/meters/output/readings?start=2024-01-01&end=2025-01-01")
    assert "unwatched_driver" in codes(api.read(SAVINGS))


def test_a_real_office_stuck_for_a_summer_or_with_one_placeholder(api, shared_data):
    use = real_site(api, shared_data, "office_bill")
    fit_project(api, 2016, drivers=["air"])
    untouched = api.read(SAVINGS)
    # As published, the meter is itself stuck twice, a third above its winter load.
    stuck = [one for one in untouched["suspects"] if one["meter"] == "plant" and one["start"] < "2017-03"]
    assert [one["start"][:10] for one in stuck] == ["2017-01-06", "2017-02-10"]
    assert (untouched["share"], untouched["significant"]) == (pytest.approx(0.05, abs=0.005), False)
    confirm(api, "2017-01-01", "2017-03-10")
    untouched = api.read(SAVINGS)
    assert untouched["share"] == pytest.approx(0.025, abs=0.003)
    api.send_readings("plant", {"2017-03-15T10:00Z": 999999})
    result = api.read(SAVINGS)
    assert ("2017-03-15", 1, "suspect readings of plant: impossible") in left_out(result)
    assert result["share"] == pytest.approx(untouched["share"], abs=0.001)
    api.send_readings("plant", use["2017-06":"2017-08"] * 0 + 100)
    result = api.read(SAVINGS)
    assert ("2017-06-01", 92, "suspect readings of plant: frozen") in left_out(result)
    assert (result["share"], result["significant"]) == (pytest.approx(0.025, abs=0.01), False)
