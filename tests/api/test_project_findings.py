"""What a result needs before it can be signed."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tests.support.console import text
from tests.support.projects import START, codes, fit_project, heated_site, real_site

PROJECT = "/v1/projects/p"
SAVINGS = f"{PROJECT}/savings"


def test_an_auditor_recomputes_the_regression_beside_an_ensemble(api):
    site = heated_site(456)
    site.loc["2024":, "energy"] -= 100
    api.meter("plant", interval="P1D", country="FI")
    api.meter("air", kind="gauge", unit="degC", interval="P1D")
    api.meter("energy", unit="t", interval="P1D")  # Its id is also a heading of the file.
    for meter, column in (("plant", "energy"), ("air", "temperature"), ("energy", "output")):
        api.send_readings(meter, site[column])
    api.ok("POST", "/v1/meters/plant/events", json={"kind": "change", "start": "2024-03-01", "adjustment": 9})
    fit_project(api, drivers=["air", "energy"], algorithm="ensemble")
    api.send_readings("plant", {"2023-06-01": 2000})  # The file holds the baseline as it was fitted.
    regression, file = api.read(SAVINGS)["regression"], api.get(f"{PROJECT}/inputs", params={"format": "csv"})
    assert file.headers["enbase-warnings"] == "baseline_changed"
    table = pd.read_csv(io.StringIO(file.text))
    before, after = (table[table["period"] == name] for name in ("baseline", "reporting"))
    theirs = sm.OLS(before["energy"], sm.add_constant(before.iloc[:, 5:])).fit()
    predicted = theirs.predict(sm.add_constant(after.iloc[:, 5:], has_constant="add"))
    assert [one["value"] for one in regression["coefficients"]] == pytest.approx(theirs.params.tolist())
    assert (regression["r_squared"], len(before), len(after)) == (pytest.approx(theirs.rsquared), 365, 91)
    assert regression["savings"]["value"] == pytest.approx(
        (predicted + after["adjustment"] - after["energy"]).sum()
    )
    assert regression["savings"]["value"] == pytest.approx(9100 + 31 * 9, rel=0.08)
    assert f"{regression['savings']['value']:,.0f}" in text(api.get(f"{PROJECT}/report").text)


def test_the_report_has_the_measure_its_boundary_static_factors_and_sign_off(api):
    api.meter("plant", interval="P1D")
    api.send_readings("plant", heated_site(400)["energy"])
    fit_project(api, algorithm="least_squares")
    written = {
        "description": "LED <b>lighting</b>",
        "boundary": "Hall <i>2</i>",
        "static_factors": [
            {"name": "Floor <u>area</u>", "baseline": 5000, "reporting": 5200},
            {"name": "Shifts", "baseline": "two"},
        ],
        "sign_off": [{"role": "<s>Owner</s>", "name": "A. N. Example", "organisation": "Example Ltd"}],
    }
    api.ok("PATCH", PROJECT, json=written)
    assert codes(api.read(SAVINGS)) & {"static_factor_changed", "project_changed"} == {
        "static_factor_changed"
    }
    page = api.get(f"{PROJECT}/report").text
    assert not any(tag in page for tag in ("<b>", "<i>", "<u>", "<s>"))
    for words in (
        "Description LED <b>lighting</b> Measurement boundary Hall <i>2</i>",
        "Floor <u>area</u> 5000 5200 (changed) Shifts two not checked",
        "Signature <s>Owner</s> A. N. Example Example Ltd",
        "12 months",
    ):
        assert words in text(page)


def test_earlier_years_set_the_drift_back_to_the_last_marked_change(api):
    months = pd.date_range("2020-01-01", periods=60, freq="MS", tz=START.tz)
    level = np.repeat([130, 110, 100.5, 100, 92], 12) + np.random.default_rng(0).normal(0, 0.5, 60)
    api.meter("plant", interval="P1M")
    api.send_readings("plant", pd.Series(level, months))
    fit, result = fit_project(api), api.read(SAVINGS)
    assert (result["drift_source"], len(fit["earlier_quarters"])) == ("earlier_years", 12)
    assert (result["findings"]["beyond_noise"], result["findings"]["beyond_drift"]) == (True, False)
    assert f"savings of −{-fit['earlier_quarters'][-1]['share']:.1%}, " in text(
        api.get(f"{PROJECT}/report").text
    )
    assert fit["earlier_quarters"][-1]["share"] == pytest.approx(-0.3, abs=0.01)
    api.ok("POST", "/v1/meters/plant/events", json={"kind": "change", "start": "2022-01-01"})
    assert len(api.job(f"{PROJECT}/fit")["earlier_quarters"]) == 4
    assert api.read(SAVINGS)["findings"]["beyond_drift"]


@pytest.mark.parametrize(
    ("driver", "unit", "advised"),
    [("hdd", "1", False), ("cold", "degC*d", False), ("x", "1", False), ("x", "Nm3", True)],
)
def test_degree_days_are_not_taken_for_a_measure_of_the_gas(api, driver, unit, advised):
    cold = np.maximum(14 - heated_site(365)["temperature"], 0).resample("MS").sum()
    api.meter("plant", interval="P1M")
    api.meter(driver, interval="P1M", unit=unit)
    api.send_readings("plant", 2000 + 50 * cold + np.random.default_rng(0).normal(0, 200, 12))
    api.send_readings(driver, cold)
    fit = fit_project(api, drivers=[driver])
    assert (fit["drivers"], "driver_measures_target" in codes(fit)) == ([driver], advised)


def test_a_real_campus_by_month_says_that_its_constant_explains_nothing(api, shared_data):
    real_site(api, shared_data, "turin_campus")
    spans = {"baseline": {"start": "2014-07-01", "end": "2015-07-01"}, "reporting": {"start": "2015-07-01"}}
    fit = fit_project(api, drivers=["air"], resolution="P1M", **spans)
    assert fit["metrics"]["r_squared"] == pytest.approx(0, abs=1e-9)
    assert "explains_nothing" in codes(fit) & codes(api.read(SAVINGS))


def test_a_real_retrofit_is_beyond_noise_as_published(api, shared_data):
    table = pd.read_csv(shared_data / "retrofit_daily.csv", index_col="timestamp")
    api.meter("plant", interval="P1D", timezone="UTC", country="US")
    api.meter("air", interval="P1D", timezone="UTC", kind="gauge", unit="degC")
    api.send_readings("plant", table["value"])
    api.send_readings("air", table["temperature"])
    spans = {"baseline": {"start": "2012-02-29", "end": "2013-02-28"}, "reporting": {"start": "2014-02-28"}}
    fit, result = fit_project(api, drivers=["air"], **spans), api.read(SAVINGS)
    assert (result["share"], result["regression"]["share"]) == pytest.approx((0.07, 0.07), abs=0.01)
    assert result["intervals"]["noise"]["fractional_uncertainty"] == pytest.approx(0.26, abs=0.08)
    assert (result["findings"]["beyond_noise"], result["findings"]["beyond_drift"]) == (True, False)
    assert fit["smallest_provable_savings"][2]["share"] == pytest.approx(
        result["intervals"]["headline"]["fractional_uncertainty"] * result["share"], rel=0.05
    )
