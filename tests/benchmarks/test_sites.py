import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.sites import Week, last_week, load_sites, site_scores, summary


@pytest.fixture
def works(tmp_path):
    """A simulated site whose load is 10 in its first week and one more in each next."""
    times = pd.date_range("2024-01-01", periods=20 * 168, freq="h", tz="Europe/Berlin")
    table = pd.DataFrame({"timestamp": times, "value": 10.0 + np.arange(len(times)) // 168})
    table.drop(index=8 * 168 + 5).to_csv(tmp_path / "works.csv", index=False)
    about = {"timezone": "Europe/Berlin", "first_origin": "2024-03-04T00:00:00+01:00", "weeks": 7}
    (tmp_path / "sites.json").write_text(json.dumps({"works": about}))
    return load_sites(tmp_path)[0]


def test_origins_are_local_mondays_across_a_clock_change(works):
    assert [origin.isoformat() for origin in works.origins()] == [
        "2024-03-04T00:00:00+01:00",
        "2024-03-25T00:00:00+01:00",
        "2024-04-15T00:00:00+02:00",
    ]
    assert sorted(works.origins() + works.origins("other")) == works.origins("all")


def test_last_week_fills_a_gap_from_the_week_before(works):
    week = last_week(works, works.first_origin)
    assert week.value[4:7].tolist() == [18, 17, 18]
    assert (week.lower[0], week.upper[0]) == (19, 19)


def test_scores_of_a_forecast_that_is_too_low(works):
    week = Week(works.first_origin, *np.outer([16, 15, 18], np.ones(168)), cpu=0.5)
    assert site_scores(works, [week]) == pytest.approx(
        {"mae": 3, "interval_score": 3 + 20 * 1, "coverage": 0, "mape": 3 / 19}
    )
    assert summary([works], {"works": [week]})["error"] == pytest.approx(3 / (169 / 168))


def test_a_forecast_with_a_hole_is_not_scored(works):
    with pytest.raises(ValueError, match="without a number"):
        site_scores(works, [Week(works.first_origin, *np.full((3, 168), np.nan), cpu=0)])


def test_the_public_sites_have_125_weeks(shared_data):
    assert sum(len(data.origins()) for data in load_sites(shared_data / "sites")) == 125
