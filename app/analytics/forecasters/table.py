"""The table of algorithms. A forecaster's module is imported when it is first used."""

from dataclasses import dataclass
from importlib import import_module
from typing import cast

from app.analytics import neural
from app.analytics.forecasters.base import Forecaster
from app.analytics.notices import InputError


@dataclass(frozen=True)
class Algorithm:
    """Where an algorithm lives, what it is, and whether it needs the extra `neural`."""

    module: str
    description: str
    neural: bool = False
    drivers: bool = True
    """Whether it uses a model's drivers."""

    @property
    def available(self) -> bool:
        """Whether the libraries that it needs are installed."""
        return not self.neural or neural.installed()

    def load(self) -> Forecaster:
        """Its module, which must import without the extra."""
        return cast(Forecaster, import_module(f"app.analytics.forecasters.{self.module}"))


ALGORITHMS = {
    "auto": Algorithm(
        "auto", "The site's profiles, calendar and drivers, weighed by a model learnt across sites."
    ),
    "profile": Algorithm("profile", "The typical value for each time of the week.", drivers=False),
    "lightgbm": Algorithm("lightgbm", "Boosted trees on the calendar, drivers and lags known at the origin."),
    "linear": Algorithm("linear", "Least squares, ridge, lasso or elastic net on the calendar and drivers."),
    "armax": Algorithm("armax", "Regression on the calendar and drivers, with ARMA errors."),
    "sarma": Algorithm("sarma", "Seasonal ARMA with a period of one week."),
    "narx": Algorithm("narx", "A small network on the latest readings, the calendar and drivers."),
    "narnn": Algorithm("narnn", "A small network on the latest readings alone.", drivers=False),
    "lstm": Algorithm("lstm", "An LSTM on the calendar, drivers and the last weeks.", neural=True),
    "ensemble": Algorithm("ensemble", "The mean of its members. The default ones need the extra `neural`."),
    "armax_rls": Algorithm("armax_rls", "Autoregression with inputs, updated by recursive least squares."),
    "armax_rels": Algorithm("armax_rels", "`armax_rls` with past residuals as further inputs."),
    "forest": Algorithm("forest", "A random forest on the calendar, drivers and the last weeks."),
    "regimes": Algorithm("regimes", "One ridge regression for each operating regime."),
}


def forecaster(name: str) -> Forecaster:
    """The forecaster of that name, if it can run here."""
    if name not in ALGORITHMS:
        raise InputError(
            "unknown_algorithm", f"Unknown algorithm {name[:60]!r}: use one of {', '.join(ALGORITHMS)}."
        )
    if ALGORITHMS[name].neural:
        neural.require(f"The algorithm {name}")
    return ALGORITHMS[name].load()
