import re

import numpy as np
import pytest

from app.analytics import trade_units, units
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


@pytest.mark.parametrize(
    ("spellings", "target", "size"),
    [
        ("MMcf MMCF mmcf MMscf", "ft3", 1e6),
        ("Mcf MCF mcf Mscf kcf", "ft3", 1e3),
        ("CCF Ccf ccf HCF", "cu ft", 100),
        ("bbl BBL barrels", "gal", 42),
        ("Mbbl kbbl", "bbl", 1e3),
        ("km3 km³ dam3", "m3", 1e3),
        ("Mm3 MMm3 hm3", "cubic metres", 1e6),
        ("Mlb MLB Mlbs klb KLBS", "lb", 1e3),
        ("MBtu MBTU mBtu kBtu", "Btu", 1e3),
        ("MMBtu mmBtu Dth DTH dekatherm", "th", 10),
        ("ton tons TON", "lb", 2000),
        ("t T MT Tonnes", "kg", 1e3),
        ("kt kT", "metric tons", 1e3),
        ("kt", "km/h", 1.852),
        ("RT TR", "MBH", 12),
        ("ton-hr RTh", "kBtu", 12),
        ("MGD", "kgal/d", 1e3),
        ("MMscfd", "Mcf/d", 1e3),
        ("TPH", "kg/h", 1e3),
        ("kCFM", "scfm", 1e3),
        ("PS", "W", 735.49875),
    ],
)
def test_trade_meanings(spellings, target, size):
    sizes = [units.convert(np.ones(1), unit, target)[0] for unit in spellings.split()]
    assert sizes == pytest.approx([size] * len(sizes), rel=1e-5)


@pytest.mark.parametrize("name", trade_units.AMBIGUOUS)
def test_an_ambiguous_unit_offers_spellings_that_are_not(name):
    offered = re.findall(r"(?:^|or )(\w+)", trade_units.AMBIGUOUS[name][1].replace("for ", "_ "))
    assert units.assumption(name).code == units.assumption(f"{name}/h").code == "unit_ambiguous"
    assert offered
    assert all(units.compatible(unit, name) and not units.assumption(unit) for unit in offered)


def test_units_that_leave_no_doubt():
    assert not any(map(units.assumption, ["kWh", "MT", "metric ton", "Short Tons", "ton-hr", "MMBtu", "Mcf"]))
    assert not units.doubt_between("tons", "ton")
