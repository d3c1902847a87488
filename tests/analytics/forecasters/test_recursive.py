import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

from app.analytics.forecasters.parts import scaled
from tests.analytics.forecasters.frames import fitted, frame, noise

X = noise(4100, seed=1)


def process(ma=(1,)):
    """y = 1.2 y₋₁ − 0.5 y₋₂ + 2 x + x₋₁ + ma(B) e, about 40."""
    return 40 + lfilter([1], [1, -1.2, 0.5], lfilter([2, 1], [1], X) + lfilter(ma, [1], noise(len(X))))[:4000]


def test_rls_forecasts_as_batch_least_squares_in_statsmodels():
    known = frame(process(), 24, X)
    state, predict = fitted("armax_rls", known, max_input_lags=0)
    inputs = scaled.inputs(state["scale"], known)
    inputs = inputs @ np.linalg.svd(inputs, full_matrices=False)[2][: np.linalg.matrix_rank(inputs)].T
    batch = AutoReg(known.y, state["summary"]["ar"], exog=inputs[:4000]).fit()
    assert predict(known) == pytest.approx(batch.forecast(24, exog=inputs[4000:]), abs=1e-3)


def test_aic_finds_the_orders():
    state, _ = fitted("armax_rls", frame(process(), 0, X))
    assert state["summary"] == {"ar": 2, "input_lags": 1, "ma": 0}


def test_past_residuals_remove_the_bias_of_coloured_noise():
    known = frame(process([2, 1.6]), 0, X)
    plain, _ = fitted("armax_rls", known, max_ar=2, max_input_lags=1)
    extended, _ = fitted("armax_rels", known, max_ar=2, max_input_lags=1, max_ma=1)
    assert extended["theta"][[0, 1, -1]] == pytest.approx([1.2, -0.5, 0.8], abs=0.05)
    assert plain["theta"][0] > 1.3


def test_rels_forecasts_a_step_as_well_as_the_true_model():
    known = frame(process([2, 1.6]), 0, X)
    _, predict = fitted("armax_rels", known.cut(3940))
    errors = [predict(known.cut(at, 1))[0] - known.y[at] for at in range(3940, 4000)]
    assert np.std(errors) == pytest.approx(np.std(2 * noise(len(X))[3940:4000]), rel=0.06)


def test_readings_after_the_fit_are_learnt_and_the_state_stays():
    known = frame(process(), 24, X)
    state, early = fitted("armax_rls", known.cut(1000), max_ar=2, max_input_lags=0)
    _, late = fitted("armax_rls", known, max_ar=2, max_input_lags=0)
    theta = state["theta"].copy()
    assert early(known) == pytest.approx(late(known), abs=1e-3)
    assert (state["theta"] == theta).all()


def test_forgetting_follows_a_changed_gain():
    y = np.where(np.arange(4000) < 3000, 2, 6) * X[:4000] + 0.1 * noise(4000)
    errors = [
        np.abs(
            fitted("armax_rls", frame(y, 0, X), forgetting=keep)[1](frame(y, 24, X)) - 6 * X[4000:4024]
        ).mean()
        for keep in (1, 0.99)
    ]
    assert errors[1] < 0.2 < 1 < errors[0]


@pytest.mark.parametrize("name", ["armax_rls", "armax_rels"])
def test_an_explosive_fit_is_not_run_as_it_is(name):
    y = 1.01 ** np.arange(400) + 0.01 * noise(400)
    values = fitted(name, frame(y))[1](frame(y, 672))
    assert values.min() > 0 and values.max() < 1.3 * y.max()
