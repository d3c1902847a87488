import datetime as dt
import gzip
import io
import zipfile
from pathlib import Path

import pytest

from app.analytics.notices import InputError
from app.formats.options import Limits
from tests.support.reading import meter, parse, read, refused, rejected, run, workbook

TEXT = "Zeit;Zählerwert\n2025-02-13 00:00;1,5\n2025-02-13 01:00;2,5\n"
RIGHT = run("2025-02-13", [1.5, 2.5])
MIDNIGHT = dt.datetime(2025, 2, 13)


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    assert read(TEXT.replace("\n", line_end).encode(encoding), value_column="Zählerwert") == RIGHT


@pytest.mark.parametrize(
    ("heading", "encoding"),
    [("Мощность, МВт", "cp1251"), ("Zużycie [MWh]", "cp1250"), ("電力量 MWh", "euc_jp")],
)
def test_a_code_page_is_found_by_its_headings(heading, encoding):
    parsed = parse(TEXT.replace("Zählerwert", heading).encode(encoding))
    assert (parsed.read_as["value_column"], parsed.batches[""].values.tolist()) == (heading, [1500, 2500])


def test_a_stated_encoding():
    refused("unknown_encoding", TEXT, encoding="zip")
    refused("malformed_body", TEXT.encode("cp1252"), encoding="utf-8")


@pytest.mark.parametrize("separator", ",;\t|")
def test_separators_and_quotes(separator):
    lines = (separator.join(f'"{cell}"' for cell in line.split(";")) for line in TEXT.splitlines())
    assert read("\n".join(lines)) == RIGHT


def test_a_quote_that_swallows_rows_is_refused():
    refused("malformed_body", 'time,value,note\n2025-02-13 00:00,1,"5 inch\n2025-02-13 01:00,2,ok\n')


def test_packed_files():
    assert read(gzip.compress(TEXT.encode())) == read(zipped({"a.csv": TEXT})) == RIGHT
    refused("unsupported_format", zipped({"a.csv": TEXT, "b.csv": TEXT}))
    refused("malformed_body", gzip.compress(TEXT.encode())[:-9])


@pytest.mark.parametrize("body", [b"%PDF-1.7", b"\xd0\xcf\x11\xe0\xa1\xb1", b"<html><table>"])
def test_other_kinds_of_file_are_named(body):
    refused("unsupported_format", body)


@pytest.mark.parametrize(
    ("code", "body"),
    [
        ("body_too_large", gzip.compress(bytes(2**21))),
        ("body_too_large", zipped({"a.csv": bytes(2**21)})),
        ("too_many_rows", "1,2\n" * 102),
        ("too_many_rows", '"1",2\n' * 102),
        ("too_many_rows", "1," * 16_385),
        ("too_many_rows", "[" + "{}," * 110 + "{}]"),
        ("json_too_deep", "[" * 33 + "]" * 33),
        ("json_too_deep", '{"a":' * 5000),
    ],
    ids=range(8),
)
def test_limits(code, body):
    refused(code, body, limits=Limits(size=2**20, rows=100))


def test_a_workbook_with_a_far_cell_is_refused_before_it_is_laid_out():
    with zipfile.ZipFile(io.BytesIO(workbook(Data=[["a", "b"]]))) as book:
        files = {name: book.read(name).replace(b'r="B1"', b'r="ZZ1048576"') for name in book.namelist()}
    refused("too_many_rows", zipped(files))


def test_the_german_workbook():
    rows = [
        ["Lastgang"],
        ["Zählpunkt", "DE0001"],
        ["Einheit", "kW"],
        [],
        ["Datum", "Uhrzeit", "1-1:1.29.0", "1-1:1.29.0"],
    ]
    rows += [
        [MIDNIGHT, dt.time(0, 15), 41.625, "W"],
        [MIDNIGHT, dt.time(0, 30), "40,5", "E"],
        ["Summe", None, 82.125],
    ]
    for options in ({}, {"value_column": "1-1:1.29.0"}):
        batch = parse(workbook(Lastgang=rows), meter("PT15M"), stamp="end", **options).batches[""]
        assert (batch.values.tolist(), batch.quality.tolist()) == ([10.40625, 10.125], [0, 1])


def test_a_workbooks_numbers_are_never_in_doubt():
    drifted = MIDNIGHT + dt.timedelta(hours=1, milliseconds=-3)
    body = workbook(Data=[["time", "value"], [MIDNIGHT, 1.234], [drifted, 2.345]])
    assert read(body) == read(body, decimal=",") == run("2025-02-13", [1.234, 2.345])


def test_a_workbooks_rows_and_columns_keep_their_numbers():
    body = workbook(
        Data=[[], [], [None, "time", "a"], [None, MIDNIGHT, 1], [None, MIDNIGHT.replace(hour=1), "x"]]
    )
    assert rejected(body, value_column="3") == [(5, "invalid_value")]


def test_sheets():
    rows = [["time", "value"], [MIDNIGHT, 1]]
    assert read(workbook(About=[["Notes"]], Data=rows)) == run("2025-02-13", [1])
    both = workbook(Jan=rows, Feb=[rows[0], [MIDNIGHT, 2]])
    assert refused("ambiguous_sheet", both).extra["choices"] == ["Jan", "Feb"]
    assert read(both, sheet="feb") == read(both, sheet="2") == run("2025-02-13", [2])


def ods(rows):
    """An OpenDocument spreadsheet whose one table has that XML."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    table = f'<office:spreadsheet><table:table table:name="Data">{rows}</table:table></office:spreadsheet>'
    body = f"<office:body>{table}</office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
    )


def ods_row(time, value, repeats=1, cells=1):
    return (
        f'<table:table-row table:number-rows-repeated="{repeats}">'
        f'<table:table-cell office:value-type="date" office:date-value="{time}"/>'
        f'<table:table-cell table:number-columns-repeated="{cells}" office:value-type="float" '
        f'office:value="{value}"/></table:table-row>'
    )


def test_an_opendocument_spreadsheet():
    body = ods(ods_row("2025-02-13", 1.5) + ods_row("2025-02-13T01:00:00", 2.5))
    assert (read(body), parse(body).read_as["format"]) == (RIGHT, "ods")


def test_a_small_spreadsheet_that_repeats_a_cell_a_billion_times_is_refused():
    with pytest.raises(InputError, match="workbook"):
        parse(ods(ods_row("2025-02-13", 1, repeats=1_000_000, cells=1000)))


def test_an_old_excel_workbook():
    body = (Path(__file__).parent / "samples" / "simulated.xls").read_bytes()
    right = run("2025-02-13", [1, 0.3085, 2.125], "15min")
    assert read(body, meter("PT15M")) == read(zipped({"a.xls": body}), meter("PT15M")) == right
    assert refused("unknown_sheet", body, sheet="3").extra["choices"] == ["About", "Lastgang"]


def test_a_power_analysers_thousands_of_columns():
    harmonics = [f"{name} H{order}" for name in range(48) for order in range(1, 51)]
    rows = (f"14.05.2024\t16:0{minute}:00.000\t{minute},5" + "\t1,5" * 2400 + "\t7" for minute in range(3))
    body = "\n".join(["\t".join(["Date", "Time", "P [kW]", *harmonics, "Q [kW]"]), *rows])
    shape = meter("PT1M", kind="rate", unit="kW")
    assert {"P [kW]", "Q [kW]"} <= set(refused("ambiguous_value_column", body, shape).extra["choices"])
    assert read(body, shape, value_column="P [kW]") == run("2024-05-14 16:00", [0.5, 1.5, 2.5], "1min")
