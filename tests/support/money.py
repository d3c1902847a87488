"""A tariff, and a bill for it that is worked out apart from the product."""

from collections import defaultdict
from decimal import Decimal

import pandas as pd

ZONE = "Europe/Helsinki"
WORKDAYS = ["mon", "tue", "wed", "thu", "fri"]
TARIFF = {
    "id": "supply",
    "currency": "EUR",
    "energy": [
        {"price": 0.21, "days": WORKDAYS, "from": "08:00", "to": "20:00"},
        {"price": 0.14},
    ],
    "demand": {"price": 12.5},
}


def times(start, end, freq="15min"):
    return pd.date_range(start, end, freq=freq, tz=ZONE, inclusive="left")


def day_and_night(time):
    return Decimal("0.21") if time.weekday() < 5 and 8 <= time.hour < 20 else Decimal("0.14")


def energy_charge(amounts, price=day_and_night):
    return float(sum(Decimal(str(amount)) * price(time) for time, amount in amounts.items()))


def demand_charge(quarters, price=12.5):
    peaks = defaultdict(float)
    for time, amount in quarters.items():
        peaks[time.year, time.month] = max(peaks[time.year, time.month], 4 * amount)
    return price * sum(peaks.values())


def tariff(api, **fields):
    return api.ok("POST", "/v1/tariffs", json=TARIFF | fields)


def warned(answer):
    return {warning["code"] for warning in answer["warnings"]}
