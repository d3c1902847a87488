"""Real files, against the readings that their sources state."""

import numpy as np
import pytest

from app.analytics.counters import increases
from app.analytics.timegrid import from_micros
from tests.support.reading import meter, parse

HELSINKI, LONDON = meter("PT1H", "Europe/Helsinki"), meter("PT30M", "Europe/London")
EXPORTS = [
    ("fingrid_hourly.csv", HELSINKI, None, 6909, 0, 6566.01),
    ("fingrid_missing.csv", HELSINKI, None, 615, 9, 654.72),
    ("caruna_march_dst.csv", HELSINKI, None, 743, 0, 1304.88),
    ("fluvius_be_15min.csv", meter("PT15M", "Europe/Brussels"), "Register:Afname*", 818, 1106, 18.192),
    ("uk_hh_wide_sheffield.csv", LONDON, None, 96, 0, 1099.849),
    ("influx_annotated.csv", meter(None, kind="gauge", unit="degF"), "_field:temperature", 5, 0, 358.8172),
    ("nem12_au.csv", meter("PT5M"), "suffix:E1", 8928, 0, 270.738),
    ("nem12_au.csv", meter("PT5M"), "suffix:B1", 8928, 0, 589.172),
    ("greenbutton_pge_espi.xml", meter(), None, 24, 0, 29.8346),
]


@pytest.mark.parametrize(("name", "shape", "where", "count", "missing", "total"), EXPORTS)
def test_export(shared_data, name, shape, where, count, missing, total):
    parsed = parse((shared_data / "exports" / name).read_bytes(), shape, where=where and [where])
    batch = parsed.batches[""]
    assert (parsed.rejected, len(batch.times), np.isnan(batch.values).sum()) == (0, count + missing, missing)
    assert np.nansum(batch.values) == pytest.approx(total, abs=5e-5)
    assert len(set(np.diff(batch.times))) == 1


@pytest.mark.parametrize(
    ("name", "count", "total"),
    [("homeassistant_history.csv", 14516, 3862.02), ("grafana_panel.csv", 721, 634)],
)
def test_counter(shared_data, name, count, total):
    batch = parse((shared_data / "exports" / name).read_bytes(), meter(None, kind="counter")).batches[""]
    assert len(batch.times) == count
    assert increases(batch.values, times=batch.times)[1].sum() == pytest.approx(total, abs=0.005)


def test_five_meters_with_a_row_each(shared_data):
    content = (shared_data / "exports" / "uk_hh_wide_banes.csv").read_text()
    meters = {line.split('"')[1]: LONDON for line in content.splitlines()[1:]}
    batches = parse(content, meters).batches.values()
    assert [len(batch.times) for batch in batches] == [48] * 5
    assert sum(batch.values.sum() for batch in batches) == pytest.approx(1114.429)


def test_the_steel_plant_keeps_its_order(shared_data):
    content = (shared_data / "steel_15min.csv").read_text(encoding="utf-8")
    parsed = parse(content, meter("PT15M", "Asia/Seoul"), value_column="Usage_kWh", stamp="end")
    batch = parsed.batches[""]
    assert batch.values.tolist() == [float(line.split(",")[1]) for line in content.splitlines()[1:]]
    assert from_micros(batch.times, "Asia/Seoul").normalize().value_counts().tolist() == [96] * 365
    assert parsed.warnings == []
