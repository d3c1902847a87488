import numpy as np
import pandas as pd

from tests.support.client import END
from tests.support.console import page, text

PATH = "/console/meters/plant/base-load"


def test_the_page_gives_the_shares_and_idle_hours_or_says_why_not(api):
    times = pd.date_range(end=END, periods=4 * 168 + 1, freq="h", inclusive="left")
    working = (times.day_of_week < 5) & (times.hour >= 8) & (times.hour < 18)
    load = pd.Series(20 + 100 * working + np.random.default_rng(0).normal(0, 0.1, len(times)), times)
    api.meter()
    api.send_readings("plant", load.iloc[:100])
    assert "at least two weeks" in text(page(api, PATH))
    api.send_readings("plant", load)
    shown = text(page(api, PATH))
    assert "Base load's share 40%" in shown
    assert "Used out of hours 28%" in shown
    assert "Fri 00:00–08:00, 18:00–24:00 Sat All day" in shown
