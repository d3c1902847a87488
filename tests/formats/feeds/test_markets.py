"""MSCONS and SDAT, on simulated files."""

import pytest

from app.analytics.resample import BAD, GOOD, UNCERTAIN
from tests.support.reading import QUARTERLY, meter, parse, read, refused, rejected, run, warned
from tests.support.samples import MSCONS, SDAT, channel, mscons, sdat

PLACE, RIGHT = "LOC+172+DE1'", run("2025-02-13", [1.5, 2.5], "15min")
ACTIVE = mscons(PLACE, channel("1-1:1.29.0", "220:1.5", "220:2.5"))


@pytest.mark.parametrize(
    "body",
    [
        ACTIVE,
        ACTIVE.replace("'", "'\r\n"),
        "\n".join(ACTIVE[at : at + 80] for at in range(0, len(ACTIVE), 80)),
        ACTIVE[9:],
        ACTIVE.replace("UNA:+.", "UNA:+,").replace(".5", ",5"),
        ACTIVE.replace("?+", "~").replace("?:", "^").translate(str.maketrans("+:'~^", "*;!+:")),
        ACTIVE.replace("?+00:303", ":203"),
        ACTIVE.replace("2025021300", "2025021301").replace("?+00", "?+01"),
        mscons(PLACE, channel("1-1:1.5.0", "220:6", "220:10")),
        mscons(PLACE, channel("7-20:99.33.17", "220:1.5", "220:2.5")),
        mscons(PLACE, channel("1-1:1.9.0 P.01", "46:0.0015:MWH", "46:2.5:KWH")),
        mscons(
            "LOC+172+::87:CH1'DTM+163:202502130100?+01:303'DTM+672:15:806'",
            "LIN+1'PIA+5+1-1?:1.29.0*255:SRW'QTY+220:1.5'QTY+220:2.5'",
        ),
        mscons(
            "DTM+ZZZ:1:805'LOC+90+5713::9'LIN+1++9011:::DK'MEA+AAZ++KWH'",
            "QTY+136:1.5'DTM+324:202502130100202502130115:Z13'QTY+136:2.5'DTM+324:202502130115202502130130:Z13'",
        ),
    ],
    ids=range(13),
)
def test_the_dialects_of_mscons(body):
    assert (read(body, QUARTERLY), warned(body, QUARTERLY)) == (RIGHT, [])


def test_mscons_channels_are_series_with_their_own_units_and_quality():
    assert refused("several_series", MSCONS, QUARTERLY).extra["choices"] == [
        "obis:1-1:1.29.0",
        "obis:1-1:5.29.0",
    ]
    refused("unit_mismatch", MSCONS, QUARTERLY, where=["obis:1-1:5.29.0"])
    refused("several_series", MSCONS, {"DE1": QUARTERLY})
    assert read(MSCONS, {"DE1": QUARTERLY}, where=["obis:*1.29.0"]) == {"DE1": RIGHT}
    meters = {"DE1-1-1:1.29.0": QUARTERLY, "DE1-1-1:5.29.0": meter("PT15M", unit="kvarh")}
    batches = parse(MSCONS, meters, meter_column="stream").batches.values()
    assert [batch.quality.tolist() for batch in batches] == [[GOOD, UNCERTAIN], [GOOD, BAD]]


def test_mscons_registers_need_a_counter():
    old = "LOC+172+DE1'DTM+9:20250213:102'CCI+ACH++PMR'LIN+1'PIA+5+1-1?:1.8.0:SRW'QTY+220:7000'"
    new = "LOC+172+DE1'LIN+1'PIA+5+1-1?:1.8.0:SRW'QTY+220:7005'DTM+9:20250215:102'DTM+7:202502140000?+00:303'"
    assert read(mscons(old, new), meter(None, kind="counter")) == run("2025-02-13", [7000, 7005], "1D")
    assert "counter" in refused("kind_mismatch", mscons(old, new), meter("P1D")).detail
    refused("kind_mismatch", ACTIVE, meter(None, kind="counter"))


def test_mscons_that_is_cut_short_withdrawn_or_something_else():
    cut = ACTIVE[: ACTIVE.index("2.5") + 1]
    assert (read(cut, QUARTERLY), warned(cut, QUARTERLY)) == ({"2025-02-13 00:00": 1.5}, ["truncated"])
    assert rejected(ACTIVE.replace("R-1+9", "R-1+1"), QUARTERLY) == [(3, "cancellation")]
    assert rejected(mscons(PLACE, "LIN+1'QTY+220:1'QTY+220:2'"), QUARTERLY)[0] == (7, "invalid_time")
    assert "INVOIC" in refused("unsupported_format", ACTIVE.replace("MSCONS", "INVOIC")).detail
    assert warned(ACTIVE.replace("1-1?:1.29.0", "Heat"), QUARTERLY) == ["unit_assumed"]


def test_sdat():
    choices = refused("several_series", SDAT, QUARTERLY).extra["choices"]
    assert choices == ["series:consumption-active", "series:production-active"]
    assert read(SDAT, QUARTERLY, where=choices[1:]) == run("2025-02-13", [3, 4], "15min")
    batch = parse(SDAT, {"CH1": QUARTERLY}, where=["flow:consumption"]).batches["CH1"]
    assert (batch.values.tolist(), batch.quality.tolist()) == ([1.5, 6.5], [GOOD, UNCERTAIN])


def test_sdat_observations_keep_their_positions():
    short = sdat(("Consumption", {2: 1}))
    assert (read(short, QUARTERLY), warned(short, QUARTERLY)) == ({"2025-02-13 00:15": 1}, ["truncated"])
    assert rejected(sdat(("Consumption", {1: 1, 3: 1})), QUARTERLY) == [(2, "malformed_row")]
    refused("malformed_body", short.replace(">15<", ">0<"), QUARTERLY)
