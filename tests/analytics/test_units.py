import numpy as np
import pytest

from app.analytics import units
from app.analytics.notices import InputError


@pytest.mark.parametrize(
    ("source", "target", "value"),
    [
        *(
            ("MWh", "kWh", 9000),
            ("Wh", "KWH", 0.009),
            ("mwh", "kWh", 9000),
            ("GJ", "kWh", 2500),
            ("MVArh", "kvarh", 9000),
        ),
        *(
            ("Mw", "kW", 9000),
            ("mw", "kW", 9000),
            ("mW", "W", 0.009),
            ("KVA", "VA", 9000),
            ("mj", "kJ", 9000),
        ),
        *(
            ("m³", "l", 9000),
            ("M3", "l", 9000),
            ("t", "KG", 9000),
            ("l/s", "m3/h", 32.4),
            ("°C", "degF", 48.2),
        ),
        *(
            ("therms", "MMBtu", 0.9),
            ("CCF", "ft3", 900),
            ("kW h", "kWh", 9),
            ("KWH/H", "kW", 9),
            ("Gcal", "GJ", 37.6812),
        ),
    ],
)
def test_convert(source, target, value):
    assert units.convert(np.array([9.0]), source, target)[0] == pytest.approx(value, rel=1e-5)


def test_powers_of_ten_convert_without_noise():
    assert units.convert(np.arange(2000.0), "Wh", "kWh").tolist() == [n / 1000 for n in range(2000)]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("kW", "kWh"),
        ("kvarh", "kWh"),
        ("kVA", "kW"),
        ("kVAh", "kvarh"),
        ("Nm3", "m3"),
        ("EUR", "USD"),
        ("pcs", "t"),
    ],
)
def test_different_things_do_not_convert(one, other):
    assert not units.compatible(one, other)


@pytest.mark.parametrize(
    "text", ["parsnips", "9**9**9", "kWh/0", "__import__", "kW^99", "2 kWh", "nan", "inf", "k" * 99]
)
def test_unknown(text):
    with pytest.raises(InputError) as caught:
        units.check_unit(text)
    assert caught.value.code == "unknown_unit"


@pytest.mark.parametrize(
    ("rate", "total", "hourly"),
    [
        ("kW", "kWh", 1),
        ("KW", "kWh", 1),
        ("m3/h", "m3", 1),
        ("l/s", "l", 3600),
        ("gpm", "gal", 60),
        ("kVAr", "kvarh", 1),
    ],
)
def test_integral(rate, total, hourly):
    assert units.is_rate(rate)
    assert units.integral(rate) == (total, pytest.approx(hourly))
    assert not units.is_rate(total)


def test_per_hour():
    assert [units.per_hour(unit) for unit in ("kWh", "MWh", "m3", "1")] == ["kW", "MW", "m3/h", "1/h"]
