import io
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from app.analytics.notices import InputError
from app.analytics.timegrid import micro
from app.formats.batch_log import LogOptions, read_log
from app.formats.options import DEFAULT_LIMITS

ZONE = "Europe/Berlin"


def time(text):
    return micro(pd.Timestamp(text, tz=ZONE))


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    now = time("2026-01-01")
    return read_log(content, LogOptions(**options), DEFAULT_LIMITS, timezone=ZONE, unit="kWh", now=now)


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Heat No", "Start", "End", "Energy (kWh)"])
    book.active.append([7, datetime(2025, 3, 14, 23, 30), datetime(2025, 3, 15, 0, 10), 1250.5])
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "batch,start,end,energy_kwh\n7,2025-03-14 23:30,2025-03-15 00:10,1250.5",
        "Ofen 2\nChargen-Nr.;Beginn;Ende;Energie [MWh]\n7;14.03.2025 23:30;15.03.2025 00:10;1,2505",
        "id,Batch size,Lot No,Date,Start,End,kWh,kWh/t\n1,80,7,03/14/2025,11:30 PM,12:10 AM,1250.5,15.6",
        "BatchID,Start Date,Start Time,End Date,End Time,Energy\n7,2025-03-14,23:30,2025-03-15,00:10,1250.5",
        "heat,Planned start,Start (UTC),End (UTC),Energy\n7,x,2025-03-14 22:30,2025-03-14 23:10,1.2505 MWh",
        '[{"id":7,"started_at": "2025-03-14T22:30Z", "finished_at": "2025-03-14T23:10Z", "energy": 1250.5}]',
        workbook(),
    ],
    ids=range(7),
)
def test_one_batch_as_different_systems_write_it(content):
    log, parsed = read(content)
    assert parsed.rejections == []
    assert log[["batch", "start", "end", "energy"]].to_numpy().tolist() == [
        ["7", time("2025-03-14 23:30"), time("2025-03-15 00:10"), pytest.approx(1250.5)]
    ]


def test_bad_rows_are_named_and_doubtful_ones_are_kept_with_a_warning():
    log, parsed = read(
        "batch,start,end,kWh\n"
        "a,2025-03-14 10:00,2025-03-14 09:00,1\n"
        ",2025-03-14 10:00,2025-03-14 11:00,1\n"
        "c,soon,2025-03-14 11:00,1\n"
        "d,2025-03-14 10:00,2025-03-14 11:00,lots\n"
        "e,2025-03-30 02:30,2025-03-30 04:00,1\n"
        "f,2031-03-14 10:00,2031-03-14 11:00,1\n"
        "g,2025-03-14 10:00,2025-03-14 11:00,1,5\n"
        "h,2025-03-14 10:00,2025-03-14 10:00,2\n"
        "h,2025-03-14 10:00,2025-03-14 10:00,2\n"
        "i,2025-03-15 10:00,,\n"
        "h,2025-10-26 02:50,2025-10-26 02:10,3\n"
    )
    codes = [
        "invalid_span",
        "missing_batch",
        "invalid_time",
        "invalid_value",
        "nonexistent_time",
        "future_time",
        "invalid_row",
    ]
    assert [(bad.row, bad.code) for bad in parsed.rejections] == list(enumerate(codes, 2))
    assert {notice.code for notice in parsed.warnings} == {
        "no_length",
        "repeated_rows",
        "batch_running",
        "ambiguous_time",
        "batch_id_reused",
    }
    assert ((log["end"] - log["start"]) / 60e6).tolist() == [0, 0, 20]
    assert log["energy"].tolist() == pytest.approx([2, np.nan, 3], nan_ok=True)


@pytest.mark.parametrize(
    ("content", "options", "code"),
    [
        ("start,end\n2025-03-14 10:00,2025-03-14 11:00", {}, "unknown_column"),
        ("batch,start,end\n1,2025-03-14 10:00,2025-03-14 11:00", {"energy_column": "x"}, "unknown_column"),
        ("batch,start,end,A kWh,B kWh\n1,2025-03-14 10:00,2025-03-14 11:00,1,2", {}, "ambiguous_column"),
        (
            "batch,start,end,kW\n1,2025-03-14 10:00,2025-03-14 11:00,1",
            {"energy_column": "kW"},
            "unit_mismatch",
        ),
        ("batch,start,end", {}, "invalid_rows"),
        ('{"batch": 1}', {}, "unsupported_format"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(content, options, code):
    with pytest.raises(InputError) as refusal:
        read(content, **options)
    assert refusal.value.code == code
