"""Damaged files give readings or a refusal, and never any other error. ENBASE_FUZZ_ROUNDS runs longer."""

import gzip
import io
import os
import random
import zipfile
from contextlib import suppress

import numpy as np
import pytest

from app.analytics.notices import InputError
from app.formats.line_protocol import read_lines
from app.formats.options import DEFAULT_LIMITS
from tests.formats.tables.test_portals import FILES
from tests.support import samples
from tests.support.reading import DAILY, HOURLY, SAMPLED, meter, parse, workbook

ROUNDS = int(os.environ.get("ENBASE_FUZZ_ROUNDS", 40))
STATE = meter(None, kind="state", unit="")
HALF_HOURLY = meter("PT30M", "Europe/Berlin")
TARGETS = [
    HOURLY,
    HALF_HOURLY,
    SAMPLED,
    DAILY,
    STATE,
    meter("P1M"),
    meter(None, "America/Chicago", "counter"),
]
TARGETS += [{"a": HALF_HOURLY, "power": SAMPLED, "flow": STATE, "NMI0000001-E1": HALF_HOURLY, "7": HOURLY}]
OPTIONS = {
    "stamp": "end",
    "date_order": "mdy",
    "decimal": ",",
    "unit": "kW",
    "step": "PT10M",
    "timezone": "Australia/Lord_Howe",
    "time_column": "1",
    "date_column": "2",
    "value_column": "3",
    "meter_column": "1",
    "quality_column": "2",
    "quality_scheme": "opcda",
    "where": ["1:*"],
    "header_row": 1,
    "separator": " ",
    "missing_values": ["0"],
}
PIECES = [
    *'",;\t\n\r -:./\\[]{}<>=0\0\x1f\x02é²٣',
    "9" * 25,
    "1e999",
    "NaN",
    "24:00",
    "0000",
    "kW",
    "\n\n",
    "null",
    "PM",
]
SEEDS = [file[0] for file in FILES.values()] + [
    *(samples.GREEN_BUTTON, samples.NEM12, samples.ANNOTATED, samples.WINCC),
    *(
        samples.MSCONS,
        samples.SDAT,
        samples.OPEN_METEO,
        samples.flux(["2025-02-13T03:00"]) + samples.FLUX_ERROR,
    ),
    "Read Date,Days,kWh\n1/17/2024,30,1\n2/15/2024,29,2\n4/16/2024,61,3\n",
    "Zone,UTC\nMeter: a\nTime,kW,Pas\n2025-02-13 00:00,1,PT30M\n2025-02-13 00:30,2,PT10M\n"
    "Meter: flow\nTime,kW,Pas\n2025-02-13 00:00,1,PT60M\nFrom,To,x\n2025-02-13 00:00,2025-02-13 02:00,A\n",
    '{"readings": [{"timestamp": "2025-10-26T02:00", "value": 1.5, "quality": "good", "unit": "kW"}]}',
    '[{"meter": "a", "timestamp": 1739404800, "value": 1}, '
    '{"meter": "flow", "timestamp": "2025-02-13", "value": "x"}]',
    '{"Items": [{"Name": "a", "Items": [{"Timestamp": "2025-02-13T00:00Z", '
    '"Value": {"Name": "On", "Value": 1}}]}]}',
    "Date," + ",".join(map(str, range(1, 51))) + "\n26.10.2025" + ",1.5" * 50 + "\n30.03.2025" + ",2" * 46,
    "time;a [kW];power;flow\n26.10.2025 02:00;1;2;x\n"
    "26.10.2025 02:30;1;;y\n26.10.2025 02:00;1,5;2;\nTotal;3,5;4;",
    "Year,Month,Day,Hour,value\n2025,3,30,1,1\n2025,3,30,24,2\n",
]


def damaged(content, chance):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(chance.choice([0, 1, 1, 2, 4, 12])):
        at, size = chance.randrange(len(content) + 1), chance.choice([0, 1, 1, 3, 20])
        other = chance.randrange(len(content) + 1)
        pieces = [
            b"",
            chance.choice(PIECES).encode(),
            chance.randbytes(1),
            content[other : other + 30],
            b"%d" % chance.randrange(40),
        ]
        content[at : at + size] = chance.choice(pieces)
    return bytes(content)


def try_reading(content, chance):
    options = dict(chance.sample(list(OPTIONS.items()), chance.choice([0, 0, 1, 2, 4])))
    with suppress(InputError):
        for batch in parse(content, chance.choice(TARGETS), **options).batches.values():
            assert len(batch.times) == len(batch.values) == len(batch.quality)
            assert (np.diff(batch.times) > 0).all()
            assert batch.values.dtype == object or not np.isinf(batch.values).any()


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_text(seed):
    chance = random.Random(seed)
    for _ in range(ROUNDS):
        try_reading(damaged(SEEDS[seed], chance), chance)


def test_packed():
    chance, book = random.Random(0), workbook(Data=[["time", "value"], ["2025-02-13", 1.5], [45702, "x"]])
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    for _ in range(2 * ROUNDS):
        with zipfile.ZipFile(repacked := io.BytesIO(), "w") as archive:
            for name, content in files.items():
                archive.writestr(name, damaged(content, chance) if chance.random() < 0.3 else content)
        for content in (
            repacked.getvalue(),
            damaged(book, chance),
            damaged(gzip.compress(book, mtime=0), chance),
        ):
            try_reading(content, chance)


def test_line_protocol():
    chance, seed = (
        random.Random(0),
        'm,a=b\\ c,Quality=Good v=1.5,s="x \\" y",quality=192i,b=t 1739404800000000000\n' * 3,
    )
    for _ in range(20 * ROUNDS):
        found = read_lines(damaged(seed, chance), "ns", 10**15, DEFAULT_LIMITS)
        assert len(found.series) == len(found.times) == len(found.values) == len(found.qualities)
