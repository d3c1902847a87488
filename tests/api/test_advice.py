"""Following the advice of a refusal, over HTTP, leads to the right readings."""

import json
import re

import pandas as pd
import pytest

from tests.support import samples
from tests.support.reading import workbook

QUARTERS, COUNTER = {"interval": "PT15M"}, {"kind": "counter", "interval": None}


def table(heading, *values, start="2025-02-13", step="1h", spelling="%F %R"):
    times = pd.date_range(start, periods=len(values), freq=step).strftime(spelling)
    return "\n".join([f"time;{heading}", *map("{};{}".format, times, values)])


ONES = [1] * 8
SHEET = [["time", "kWh"], ["2025-02-13", 3]]
REFUSALS = {
    # The body, the meter, the refusal, the answer that its sender knows, and the total with the first hour.
    "date order": (
        table("kWh", 1, 2, start="2025-02-03", spelling="%m/%d/%Y %R"),
        {},
        "ambiguous_date_order",
        "mdy",
        3,
        "02-03T00",
    ),
    "decimal": (table("kWh", "1,500"), {}, "ambiguous_decimal", ",", 1.5, "02-13T00"),
    "values": (table("A;B", "1;2"), {}, "ambiguous_value_column", "B", 2, "02-13T00"),
    "values by another name": (
        table("kWh A;kWh B;Charge", "1;2;3"),
        {},
        "ambiguous_value_column",
        "Charge",
        3,
        "02-13T00",
    ),
    "times": (
        "Sent;Taken;kWh\n2025-02-14 05:00;2025-02-13 00:30;1",
        {},
        "ambiguous_time_column",
        "Taken",
        1,
        "02-13T00",
    ),
    "a batch's start beside the time": (
        table("Batch start;kWh", *(f"2025-02-1{n // 4} 00:00;{n}" for n in range(8))),
        {},
        "ambiguous_time_column",
        "time",
        28,
        "02-13T00",
    ),
    "stamp": (
        table("kWh", *[1] * 24, start="2025-02-13 01:00"),
        {},
        "ambiguous_stamp",
        "end",
        24,
        "02-13T00",
    ),
    "quality": (table("kWh;Quality", "1;0"), {}, "ambiguous_quality", "opcua", 1, "02-13T00"),
    "sheet": (workbook(A=SHEET, B=SHEET), {}, "ambiguous_sheet", "B", 3, "02-13T00"),
    "rows": (
        table("Way;kWh", "in;1") + "\n2025-02-13 00:00;out;2",
        {},
        "several_series",
        "Way:out",
        2,
        "02-13T00",
    ),
    "blocks": (
        table("In", 1, 2) + "\n\n" + table("Out", 3, 4),
        {},
        "several_series",
        "block:Out",
        7,
        "02-13T00",
    ),
    "channels": (samples.MSCONS, QUARTERS, "several_series", "obis:1-1:1.29.0", 4, "02-13T00"),
    "flows": (samples.SDAT, QUARTERS, "several_series", "series:production-active", 7, "02-13T00"),
    "finer": (table("kWh", *ONES, step="15min"), {}, "interval_mismatch", "PT15M", 8, "02-13T00"),
    "finer JSON": (
        json.dumps([{"timestamp": 1739404800 + 900 * n, "value": 1} for n in range(8)]),
        {},
        "interval_mismatch",
        "PT15M",
        8,
        "02-13T00",
    ),
    "coarser power": (table("kW", *ONES), QUARTERS, "interval_mismatch", "PT1H", 8, "02-13T00"),
    "coarser ranges": (
        "from;to;kW\n2025-02-13 00:00;2025-02-13 00:59;4",
        QUARTERS,
        "interval_mismatch",
        "PT1H",
        4,
        "02-13T00",
    ),
    "days": ("from;to;kWh\n2025-02-13;2025-02-14;24", {}, "interval_mismatch", "P1D", 24, "02-13T00"),
    "winter time all year": (
        table("kWh", *ONES, start="2025-03-09"),
        {"timezone": "America/Chicago"},
        "invalid_rows",
        "Etc/GMT+6",
        8,
        "03-09T00",
    ),
}


def send(api, body, meter="plant", **parameters):
    return api.post(f"/v1/meters/{meter}/readings", content=body, params=parameters)


def summary(api, meter="plant", **span):
    return api.read(f"/v1/meters/{meter}/summary", **span)


def test_each_offered_choice_that_is_true_of_the_file_loads_it(idle_api):
    for number, (name, (body, meter, code, answer, total, first)) in enumerate(REFUSALS.items()):
        idle_api.meter(f"m{number}", **{"timezone": "UTC"} | meter)
        problem = send(idle_api, body, f"m{number}").json()
        assert (problem.get("code"), answer in problem.get("choices", ())) == (code, True), (name, problem)
        assert "on_error" not in problem["detail"]
        assert send(idle_api, body, f"m{number}", **{problem["parameter"]: answer}).status_code == 200, name
        held = summary(idle_api, f"m{number}")
        assert (held["total"], held["first"][5:13], held["gap_count"]) == (pytest.approx(total), first, 0), (
            name
        )


@pytest.mark.parametrize(
    ("body", "quoted", "total"),
    [
        (
            samples.flux(["2025-02-13T02:00", "2025-02-13T03:00"], "2025-02-13T01:00") + samples.FLUX_ERROR,
            "out of memory",
            3,
        ),
        (
            '{"Items": [{"Timestamp": "2025-02-13", "Value": 2}], "WebException": {"Errors": ["Lost"]}}',
            "Lost",
            2,
        ),
        (table("kWh", 1, "x"), "'x'", 1),
    ],
    ids=["flux", "pi", "a bad row"],
)
def test_skipping_stores_the_rest(idle_api, body, quoted, total):
    idle_api.meter(timezone="UTC")
    detail = send(idle_api, body).json()["detail"]
    assert (quoted in detail, "on_error=skip" in detail, summary(idle_api)["count"]) == (True, True, 0)
    assert send(idle_api, body, on_error="skip").json()["rejected"] == 1
    assert summary(idle_api)["total"] == total


def test_skipping_what_shows_another_clock_is_a_warning(idle_api):
    idle_api.meter(timezone="America/Chicago")
    answer = send(idle_api, REFUSALS["winter time all year"][0], on_error="skip").json()
    assert "clock_assumed" in [warning["code"] for warning in answer["warnings"]]


def test_advice_in_words(idle_api):
    idle_api.meter(timezone="UTC", unit="t")
    (warning,) = send(idle_api, table("Output (ton)", 100)).json()["warnings"]
    unit = re.search(r"set unit to (\w+)", warning["detail"])[1]
    assert (
        send(idle_api, table("Output (ton)", 100), unit=unit).status_code,
        summary(idle_api)["total"],
    ) == (200, 100)
    assert idle_api.meter("steam", unit="Mlb")["warnings"][0]["code"] == "unit_ambiguous"

    idle_api.meter("scaled", timezone="UTC")
    unit = re.search(r"unit=(\d+ \w+)", send(idle_api, table("実績(万kW)", 2), "scaled").json()["detail"])[1]
    assert (
        send(idle_api, table("実績(万kW)", 2), "scaled", unit=unit).status_code,
        summary(idle_api, "scaled")["total"],
    ) == (200, 20_000)

    column = re.search(r"meter_column=(\w+)", send(idle_api, REFUSALS["rows"][0], "scaled").json()["detail"])[
        1
    ]
    for name in ("in", "out"):
        idle_api.meter(name)
    idle_api.ok("POST", "/v1/readings", content=REFUSALS["rows"][0], params={"meter_column": column})
    assert summary(idle_api, "out")["total"] == 2


def test_a_log_that_is_sent_again_with_a_later_end(idle_api):
    idle_api.meter(kind="state", unit=None, interval=None, timezone="UTC")
    log = "Start,End,Product\n2025-02-13 06:00,2025-02-13 08:00,A\n2025-02-13 12:00,2025-02-13 {}:00,B"
    for end, longest in ((13, "A"), (18, "B")):
        assert send(idle_api, log.format(end)).status_code == 200
        assert (summary(idle_api)["total"], summary(idle_api)["gap_count"]) == (longest, 1)


def test_the_shared_cases(idle_api, shared_data):
    folder = shared_data.parent / "cases"
    if not folder.exists():
        pytest.skip("There are no cases beside the shared data.")
    answers = {}
    for case in json.loads((folder / "cases.json").read_text()):
        name, right = case["file"], case["right"]
        idle_api.meter(name, **{"interval": None, "unit": None} | case["meter"])
        answers[name] = send(idle_api, (folder / name).read_bytes(), name, **case["params"]).json()
        if isinstance(right, dict):
            assert {key: summary(idle_api, name)[key] for key in right} == pytest.approx(right), name
    assert "short ton" in answers["ton.csv"]["warnings"][0]["detail"]
    assert "memory limits" in answers["flux_error_tail.csv"]["detail"]
    assert "output stream" in answers["pi_web_exception.json"]["detail"]
    assert summary(idle_api, "flux_daily_windows.csv")["first"].startswith("2026-11-02")
    assert summary(idle_api, "batches_with_end.csv")["total"] == "A-1"
    assert summary(idle_api, "batches_with_end.csv", start="2024-05-07", end="2024-05-08")["total"] is None
    name = "delivered_received_blocks.csv"
    send(idle_api, (folder / name).read_bytes(), name, where=answers[name]["choices"][0])
    assert (summary(idle_api, name)["count"], summary(idle_api, name)["total"]) == (8, 52)
    name = "greenbutton_register.xml"
    idle_api.meter("dial", **COUNTER | {"kind": answers[name]["kind"]})
    send(idle_api, (folder / name).read_bytes(), "dial")
    assert summary(idle_api, "dial")["total"] == 5
