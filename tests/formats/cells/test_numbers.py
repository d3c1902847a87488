import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.formats.cells.column import Column
from app.formats.cells.numbers import read_numbers
from tests.support.reading import SAMPLED, read, refused, rejected


def table(*cells, heading="value"):
    return f"time;{heading}\n" + "".join(
        f"2025-02-13 {hour:02}:00;{cell}\n" for hour, cell in enumerate(cells)
    )


def values(*cells, **options):
    return list(read(table(*cells), **options).values())


@pytest.mark.parametrize(
    "text",
    [
        *(
            "1234.5",
            "1234,5",
            "1,234.5",
            "1.234,5",
            "1 234,5",
            "1\u00a0234,5",
            "1\u202f234,5",
            "1'234.5",
            "1’234.5",
        ),
        *(
            "+1234.50",
            "1.2345e3",
            "1,2345E+03",
            " 1234.5 ",
            "１２３４．５",
            '="1234.5"',
            "1234.5 kWh",
            "1,2345MWh",
        ),
    ],
)
def test_every_spelling_gives_the_same_number(text):
    assert values(text) == [1234.5]


@pytest.mark.parametrize("text", ["-1.5", "−1.5", "1.5-", "(1.5)", "-1,5", "-15E-01"])
def test_negatives(text):
    assert values(text) == [-1.5]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1), st.integers(0, 12))
def test_numbers_are_read_as_exactly_as_python_reads_them(numbers, decimals):
    texts = [repr(number) for number in numbers] + [f"{number % 1e6:.{decimals}f}" for number in numbers]
    assert read_numbers(Column.of(texts), ".")[0].values.tolist() == [float(text) for text in texts]


def test_the_whole_file_settles_the_decimal_mark():
    assert values("1,234", "2,5") == [1.234, 2.5]
    assert values("1,234", "0,234") == [1.234, 0.234]
    assert values("1,234", "2.5") == [1234, 2.5]
    assert values("1.234", "1.234.567") == [1234, 1234567]
    assert values("12,34,567.5") == [1234567.5]
    assert read("time;value;temp\n2025-02-13;1,234;7,5\n") == {"2025-02-13 00:00": 1.234}
    assert read("time,value\n2025-02-13,1.234\n") == {"2025-02-13 00:00": 1.234}


@pytest.mark.parametrize("cells", [("1,234",), ("1.234", "987"), ("12,345", "23,456")])
def test_an_open_decimal_mark_is_refused(cells):
    assert refused("ambiguous_decimal", table(*cells)).extra["parameter"] == "decimal"


def test_a_stated_decimal_mark():
    assert values("1,234", decimal=",") == [1.234]
    assert values("1,234", decimal="point") == [1234]
    assert rejected(table("0,234", "1,5"), decimal=".") == [(2, "invalid_value"), (3, "invalid_value")]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "-",
        "null",
        "NaN",
        "N/A",
        "#N/A",
        "#DIV/0!",
        "I/O Timeout",
        "Bad",
        "No Data",
        "keine Daten",
        "n.v.",
        "欠測",
    ],
)
def test_text_for_no_value_is_a_gap(text):
    assert values("1", text, "0") == [1, None, 0]


@pytest.mark.parametrize(
    "text", ["abc", "not a number", "12x", "1.2.3", "1,2,3", "inf", "-Infinity", "--1", "<5", "1 2"]
)
def test_other_text_is_rejected(text):
    assert rejected(table("1", text, "2")) == [(3, "invalid_value")]


@pytest.mark.parametrize("text", ["1e999", "-3.4e38"])
def test_what_no_meter_measures_is_rejected(text):
    assert rejected(table("1", text)) == [(3, "not_finite")]


def test_more_missing_values():
    assert values("1", "-9999.0", "kaputt", "E7", missing_values=["-9999", "Kaputt", "E7"]) == [
        1,
        None,
        None,
        None,
    ]


def test_each_cell_may_have_its_own_unit():
    assert list(read(table("18.5kW", "1.2 MW", "7"), SAMPLED).values()) == [18.5, 1200, 7]
