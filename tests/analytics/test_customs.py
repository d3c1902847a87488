"""What is taken from `holidays` beyond public holidays."""

import numpy as np
import pytest

from app.analytics import customs
from app.analytics.site import Site


def days(*dates):
    return np.array(dates, dtype="datetime64[D]").astype(np.int64)


@pytest.mark.parametrize(
    ("site", "date", "free", "swapped"),
    [
        (Site(country="SE"), "2024-06-21", True, False),
        (Site(country="CN"), "2024-10-12", False, True),
        (Site(country="HU"), "2024-08-03", False, True),
        (Site(country="HU"), "2024-08-19", True, False),
        (Site(country="HU", working_days=(0, 1, 2, 3, 4, 5)), "2024-08-03", False, False),
        (Site(), "2024-12-25", False, False),
    ],
)
def test_eves_and_swapped_days(site, date, free, swapped):
    assert [flags[0] for flags in customs.free_and_swapped(site, days(date))] == [free, swapped]


def test_regional_holidays_are_those_of_a_site_without_a_subdivision():
    corpus_christi = days("2024-05-30")
    assert (
        0.2
        < customs.around(Site(country="DE"), corpus_christi).regional[corpus_christi[0]].observed.mean()
        < 0.6
    )
    placed = customs.around(Site(country="DE", subdivision="BW"), corpus_christi)
    assert corpus_christi[0] in placed.holidays
    assert not placed.regional
