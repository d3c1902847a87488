from itertools import islice

import numpy as np
import pytest

from app.analytics.forecasters.parts import marquardt
from app.analytics.notices import InputError
from tests.analytics.forecasters.frames import fitted, frame, noise


def test_narx_runs_a_known_nonlinear_process_for_a_week():
    x, true = np.random.default_rng(1).uniform(-2, 2, 1668), np.zeros(1668)
    for step in range(1, len(x)):
        true[step] = 0.6 * true[step - 1] + x[step] ** 2 - 0.5 * x[step - 1]
    known = frame(true[:1500] + 0.03 * noise(1500), 168, x)
    errors = {name: np.std(fitted(name, known)[1](known) - true[1500:]) for name in ("narx", "armax_rls")}
    assert errors["narx"] < 0.1 < 1 < errors["armax_rls"]


def test_narnn_follows_the_logistic_map():
    true = [0.3]
    for _ in range(603):
        true.append(3.9 * true[-1] * (1 - true[-1]))
    known = frame(true[:600], 4)
    assert fitted("narnn", known)[1](known) == pytest.approx(true[600:], abs=0.02)


def test_bayesian_regularisation_does_not_fit_noise():
    x, y = noise((80, 4), seed=1), noise(80)

    def spread(decay):
        weights = list(islice(marquardt.descend(x, y, 10, decay, 0), 60))[-1]
        inner, outer, _ = marquardt.layers(weights, 10)
        return np.std(np.tanh(x @ inner[:-1] + inner[-1]) @ outer)

    assert spread(None) < 0.3 < 0.8 < spread(0.0)


def test_too_large_a_network_is_refused():
    with pytest.raises(InputError, match="fewer units, lags or drivers"):
        fitted("narnn", frame(noise(400)), units=40, lags=192)
