import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.analytics.counters import increases


def total(values, **options):
    steps = increases(np.array(values, dtype=float), **options)[1]
    return round(float(np.nansum(steps)), 6), int(np.isnan(steps).sum())


@pytest.mark.parametrize(
    ("values", "used"),
    [
        ([5000, 5010, 0, 5030, 5040], 40),
        ([5000, 0, 5010], 10),
        ([5000, 0, 5010, 0, 5020, 5030], 30),
        ([5000, 5010, *[0] * 50, 5500, 5510], 510),
        ([5000, 5010, 17, 17, 5040, 5050], 50),
        ([5000, 5010, 4700, 5030, 5040], 40),
        ([5000, 5010, 0, 5009.9, 5020], 20),
        ([5000, 5010, 5020, 999999, 5040], 40),
        ([5000, 5010, 5020, 6500, 6500, 5050, 5060], 60),
        ([5000, 5010, 5009.9, 5020], 20),
        ([5000, 5010, 5009.9, 5009.95, 5010.5], 10.5),
        ([0.3, 0.4, 0.5, 0.4, 0.5, 0.6], 0.3),
        ([5000, 5010, 0, 10, 20], 30),
        ([5000, 5010, 4, 14], 24),
        ([100, 110, 120, 5, 15], 35),
        ([70, 80, 90, 5, 15], 35),
        ([0, 10, 20, 0, 10, 20, 30], 50),
        ([0, 0, 0, 500, 510, 0, 0, 0, 480, 500], 1010),
        ([99980, 99990, 99999, 9, 19], 39),
        ([65510, 65520, 65530, 4], 30),
        ([7], 0),
    ],
)
def test_what_was_used(values, used):
    assert total(values) == (used, 0)


@pytest.mark.parametrize(
    "values",
    [[0, 5000, 5010, 5020], [5000, 5010, 800000, 800010], [5000, 5010, 3000, 3010], [0, 0, 5000, 5010, 5020]],
)
def test_a_change_of_register_is_a_gap_and_no_consumption(values):
    assert total(values) == (20, 1)


def test_a_long_silence_is_no_change_of_register():
    assert total([100, 101, 9000, 9001], times=np.array([0, 1, 8900, 8901])) == (8901, 0)


def test_a_stated_rollover():
    assert total([4000, 4080, 24, 100], rollover=4096) == (196, 0)


def test_a_net_register_runs_backwards():
    assert total([5000, 5010, 4990, 0, 4970], bidirectional=True) == (-30, 0)
    assert total([20, 10, 0, -10], bidirectional=True) == (-30, 0)
    assert total([20, 10, 0, 9990], bidirectional=True, rollover=10000) == (-30, 0)
    assert total([90000, 90010, 90000, 5, 15, 10], bidirectional=True) == (5, 1)


@given(st.integers(0, 2**32 - 1))
def test_momentary_faults_change_no_total(seed):
    chance = np.random.default_rng(seed)
    true = 10 ** chance.uniform(4, 7) + np.cumsum(chance.gamma(2, 5, 300) * (chance.random(300) < 0.7))
    seen = true.copy()
    for at in range(10, 280, 30):
        seen[at : at + chance.integers(1, 4)] = chance.choice(
            [0, true[at] / 2, true[at] * 10, true[at - 1] - 0.1]
        )
    assert total(seen) == (pytest.approx(true[-1] - true[0]), 0)


@given(st.lists(st.floats(-1e18, 1e18) | st.integers(0, 9).map(float), min_size=1, max_size=40))
def test_a_forward_register_never_books_a_negative_amount(values):
    kept, steps = increases(np.array(values))
    assert len(steps) == kept.sum() - 1
    assert not (steps < 0).any()
