"""Previews and imports."""

import html
import re

import pandas as pd
import pytest

from tests.support.console import attribute, text, upload

PREVIEW, IMPORT = "/console/import/preview", "/console/import"


def table(heading, values, freq="15min"):
    times = pd.date_range("2025-01-01", periods=len(values), freq=freq).strftime("%Y-%m-%d %H:%M")
    return pd.Series(values, times, name=heading).to_csv(index_label="time").encode()


@pytest.mark.parametrize(
    ("content", "expected", "total"),
    [
        (table("Use (MWh)", [3, 1, 2, 4]), ("interval", "MWh", "PT15M"), "Total 10.00 MWh"),
        (table("Power (kW)", [8, 4, 8, 4]), ("rate", "kW", "PT15M"), "Total 6.00 kWh"),
        (table("Air (°C)", [1, 3], "h"), ("gauge", "°C", "PT1H"), "Mean 2.00 °C"),
        (table("kWh", range(5000, 5031), "D"), ("counter", "kWh", ""), "Total 30.00 kWh"),
        (table("value", [5, 2, 3], "MS"), ("interval", "kWh", "P1M"), "Total 10.00 kWh"),
    ],
    ids=["amount", "power", "level", "register", "months"],
)
def test_the_meter_is_suggested_from_the_file(idle_api, content, expected, total):
    idle_api.meter("main-hall")
    markup = upload(idle_api, PREVIEW, content, file="Main hall.csv.gz", timezone="Europe/Berlin").text
    (suggested,) = attribute(markup, "data-suggestions")
    assert (suggested["kind"], suggested["unit"], suggested["interval"]) == expected
    assert (suggested["id"], suggested["country"]) == ("main-hall-2", "DE")
    assert total in text(markup)


def test_training_is_offered_for_two_weeks_of_readings(idle_api):
    for days, offered in ((13, False), (14, True)):
        markup = upload(idle_api, PREVIEW, table("kWh", [1, 2] * 12 * days, "h"), timezone="UTC").text
        assert ("Import and train" in markup) == offered


def test_a_unit_that_the_file_does_not_name_is_said_to_be_assumed(idle_api):
    def says_so(heading, **fields):
        return (
            "does not name its unit"
            in upload(idle_api, PREVIEW, table(heading, [2, 1]), timezone="UTC", **fields).text
        )

    assert [says_so("value"), says_so("kWh"), says_so("value", unit="MWh")] == [True, False, False]


def test_questions_follow_each_other_until_the_file_is_settled(idle_api):
    content = b"day,A (kWh),B (kWh)\n01/02/2025,1,10\n01/03/2025,2,20\n01/04/2025,3,30\n"
    fields, asked = {"timezone": "UTC", "id": "m"}, []
    while radios := re.findall(
        r'type="radio" name="(.*?)" value="(.*?)"', upload(idle_api, PREVIEW, content, **fields).text
    ):
        name, value = radios[-1]
        assert name not in fields
        fields[name] = html.unescape(value)
        asked.append(name.split(".")[1])
    assert sorted(asked) == ["date_order", "value_column"]
    assert (
        upload(idle_api, IMPORT, content, remember="on", **fields).headers["location"] == "/console/meters/m"
    )
    assert idle_api.read("/v1/meters/m/summary")["total"] == 60
    assert idle_api.read("/v1/meters/m")["import_settings"]["value_column"] == "B (kWh)"


def test_several_kinds_of_row_can_make_up_one_meter(idle_api):
    rows = [
        f"2025-01-01 {hour:02}:00,{way} {'day' if hour > 1 else 'night'},{value}"
        for hour in range(4)
        for way, value in (("Import", 5), ("Export", 1))
    ]
    content, fields = "\n".join(["time,Register,kWh", *rows]).encode(), {"timezone": "UTC"}
    boxes = re.findall(
        r'type="checkbox" name="(.*?)" value="(.*?)"', upload(idle_api, PREVIEW, content, **fields).text
    )
    imports = {name: value for name, value in boxes if "Import" in value}
    assert "Total 20.00 kWh" in text(upload(idle_api, PREVIEW, content, **fields, **imports).text)
    assert "cannot be imported" in upload(idle_api, PREVIEW, content, **fields, **dict(boxes)).text


def test_a_bad_row_stores_nothing_unless_it_is_left_out(idle_api):
    content, fields = table("kWh", [3, 1, 2, 4]) + b"2025-13-45 99:00,1\n", {"timezone": "UTC", "id": "m"}
    assert "1 row cannot be read" in upload(idle_api, PREVIEW, content, **fields).text
    assert upload(idle_api, IMPORT, content, then="train", **fields).status_code == 422
    assert idle_api.read("/v1/meters")["meters"] == idle_api.read("/v1/jobs")["jobs"] == []
    assert upload(idle_api, IMPORT, content, skip="on", **fields).status_code == 204
    assert idle_api.read("/v1/meters/m/summary")["total"] == 10


def test_more_readings_are_compared_with_those_stored(idle_api):
    idle_api.meter(interval="PT15M")
    idle_api.send_readings("plant", {"2025-01-01T00:00": 3, "2025-01-01T00:15": 9})
    shown = text(upload(idle_api, PREVIEW, table("kWh", [3, 1, 2, 4]), meter="plant").text)
    assert "2 new, 1 stored already, 1 that replace" in shown
    assert idle_api.read("/v1/meters/plant/summary")["total"] == 12


@pytest.mark.parametrize(
    ("content", "fields", "cause"),
    [
        (b"", {}, "empty"),
        (table("kWh", [2, 1]), {"timezone": "Mars/Base"}, "Unknown timezone"),
        (table("kWh", [2, 1]), {"timezone": ""}, "Choose the site's time zone"),
        (table("kWh", [2, 1]), {"id": "a b"}, "An id is"),
        (table("kWh", [2, 1]), {"id": "plant"}, "exists already"),
        (table("kWh", [2, 1]), {"meter": "plant"}, "overlap"),
        (table("kWh", [2]), {}, "needs its interval"),
        (table("kWh", [2, 1]), {"read_header_row": "x"}, "header_row"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_imported_names_the_cause(idle_api, content, fields, cause):
    idle_api.meter(interval="PT15M", timezone="UTC")
    idle_api.send_readings("plant", {"2025-01-01T00:05": 1})
    shown = text(upload(idle_api, PREVIEW, content, **{"timezone": "UTC"} | fields).text)
    assert "cannot be imported" in shown
    assert cause in shown


def test_a_file_over_the_limit_is_refused(idle_api, store):
    store.settings.max_body_bytes = 20
    assert upload(idle_api, PREVIEW, table("kWh", [2, 1]), timezone="UTC").status_code == 413
