"""Units as meters spell them, and conversion between them."""

import re
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pint
from numpy.typing import NDArray

from app.analytics.notices import InputError

_DEFINITIONS = (
    "var = watt = VAr = VAR = Var",
    "varh = watt * hour = VArh = VARh = Varh",
    "VAh = watt * hour",
    "MMBtu = 1e6 * Btu = MMBTU = mmBtu",
    "Dth = 10 * therm",
    *(f"{prefix}cal = 4.1868 * {prefix}J" for prefix in "kMG"),
    "CCF = 100 * foot ** 3 = ccf",
    "MCF = 1000 * foot ** 3 = Mcf",
    "gpm = gallon / minute = GPM",
    "cfm = foot ** 3 / minute = CFM",
    "Nm3 = [normal_volume]",
    "Sm3 = [standard_volume]",
    "piece = [pieces] = pcs = pc = unit = item = batch = batches",
    "person = [people] = people",
    "degree_day = [degree_days] = HDD = CDD = DD",
    "index = []",
    *(
        f"{code} = [{code}]"
        for code in "EUR USD GBP CHF SEK NOK DKK PLN CZK JPY KRW CNY INR AUD CAD BRL".split()  # noqa: SIM905
    ),
)
_CASED = [prefix + name for prefix in ("", "k", "M", "G") for name in "W Wh var varh VA VAh J".split()]  # noqa: SIM905
_CASED += "Gcal Mcal kcal Nm3 Sm3 m3 ft3 kg h min therm therms MMBtu kBtu Btu Dth gal lb lbs pcs".split()  # noqa: SIM905
_CASES = {name.lower(): name for name in _CASED} | {"mt": "t", "cbm": "m3", "hr": "h"}
"""Exports shout or whisper their units. Only `mW` and `mWh`, spelt just so, are thousandths."""
_SPELLINGS = {
    **dict.fromkeys(("°c", "ºc", "℃", "c", "degc", "deg c", "celsius"), "degC"),
    **dict.fromkeys(("°f", "ºf", "℉", "f", "degf", "deg f", "fahrenheit"), "degF"),
    **dict.fromkeys(("", "1", "-"), "dimensionless"),
    **dict.fromkeys(("%", "%rh"), "percent"),
    "€": "EUR",
    "$": "USD",
    "£": "GBP",
}
# Names, a slash or a product sign between them, and small powers: never arithmetic for pint to evaluate.
_FACTOR = r"[^\W\d]+(?:\^?[23])?"
_PLAIN = re.compile(rf"(?:{_FACTOR}|1(?=/))(?: ?[/*·. ] ?{_FACTOR}){{0,3}}")
_TOTALS = {"kW": "kWh", "W": "Wh", "MW": "MWh", "GW": "GWh", "kvar": "kvarh", "kVA": "kVAh", "var": "varh"}
_TOTALS |= {"Mvar": "Mvarh", "MVA": "MVAh", "VA": "VAh", "gpm": "gal", "cfm": "ft3"}


@cache
def _registry() -> Any:
    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry


def _spelling(text: str) -> str:
    text = text.strip().replace("³", "3").replace("²", "2")
    if text.lower() in _SPELLINGS:
        return _SPELLINGS[text.lower()]
    return re.sub(
        r"\w+",
        lambda name: name[0] if name[0] in ("mW", "mWh") else _CASES.get(name[0].lower(), name[0]),
        text,
    )


@lru_cache(maxsize=1024)
def _parse(text: str) -> Any:
    name = _spelling(text)
    if len(name) <= 40 and _PLAIN.fullmatch(name):
        name = re.sub(r"(?<![NS]m)(?<=[^\W\d])\^?([23])", r"**\1", re.sub("[·.]", "*", name))
        try:
            unit = _registry().parse_units(name)
            if _registry().Quantity(0.0, unit).to_root_units().magnitude == 0 or "deg" in str(unit):
                return unit  # Decibels and their like do not add up.
        except (pint.PintError, ValueError, TypeError, AssertionError, SyntaxError):
            pass
    raise InputError(
        "unknown_unit",
        f"Unknown unit {text[:40]!r}: use one such as kWh, MW, GJ, m3, t, pcs, degC or %, "
        "or 1 for a plain number.",
    )


def is_unit(text: str) -> bool:
    """Whether the text spells a known unit."""
    try:
        _parse(text)
    except InputError:
        return False
    return True


def check_unit(text: str) -> str:
    """The text itself if it spells a known unit."""
    _parse(text)
    return text


@lru_cache(maxsize=1024)
def compatible(source: str, target: str) -> bool:
    """Whether one unit converts to the other. Real, reactive and apparent power do not."""
    kinds = {
        (bool(re.search("var", unit, re.I)), bool(re.search(r"vah?\b", unit, re.I)))
        for unit in (source, target)
    }
    return len(kinds) == 1 and _parse(source).dimensionality == _parse(target).dimensionality


@lru_cache(maxsize=1024)
def _scale(source: str, target: str) -> tuple[float, float]:
    with suppress(pint.PintError):
        if compatible(source, target):
            zero, more = (
                _registry().Quantity(np.array([0, 1024.0]), _parse(source)).to(_parse(target)).magnitude
            )
            return float(f"{(more - zero) / 1024:.15g}"), float(zero)
    raise InputError("unit_mismatch", f"The unit {source} cannot be converted to {target}.")


def convert(values: NDArray[np.float64], source: str, target: str) -> NDArray[np.float64]:
    """The same quantities in another unit."""
    factor, addend = _scale(source, target)
    if addend:
        return np.round(values * factor + addend, 10)
    divisor = round(1 / factor)  # 9 Wh is 0.009 kWh, which 9 * 0.001 is not.
    return values / divisor if abs(divisor * factor - 1) < 1e-12 else values * factor


@lru_cache(maxsize=1024)
def integral(unit: str) -> tuple[str, float]:
    """The unit of a rate's total, and the amount that a rate of 1 gives in an hour."""
    name = _spelling(unit)
    amount, _, per = name.rpartition("/")
    if amount and is_unit(per) and compatible(per, "h"):
        total = amount.strip()
    else:
        total = _TOTALS.get(name, f"{name}*h")
    try:
        return total, float(_registry().Quantity(1.0, _parse(unit) * _parse("h")).to(_parse(total)).magnitude)
    except (pint.PintError, InputError):
        raise InputError(
            "unit_mismatch", f"{unit} is not a rate such as kW or m3/h; use a gauge meter for a level."
        ) from None


def is_rate(unit: str) -> bool:
    """Whether the unit is a power or an amount per time."""
    name = _spelling(unit)
    per = name.rpartition("/")[2] if "/" in name else ""
    return name in _TOTALS or compatible(unit, "W") or (bool(per) and is_unit(per) and compatible(per, "h"))


def per_hour(unit: str) -> str:
    """The unit of an amount's mean rate over an hour: kW for kWh, m3/h for m3."""
    name = _spelling(unit)
    powers = {total: rate for rate, total in _TOTALS.items() if total == f"{rate}h"}
    return powers.get(name, "1/h" if name == "dimensionless" else f"{unit}/h")
