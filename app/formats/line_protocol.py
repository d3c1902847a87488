"""InfluxDB's line protocol, as Telegraf writes it: `measurement[,tag=v...] field=v[,field=v...] [time]`."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice

from app.analytics.notices import InputError
from app.formats.cells.quality import quality_word
from app.formats.fields import LARGEST, LAST_DAY
from app.formats.files import unpack
from app.formats.options import Limits

NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
LONGEST_KEY = 500
_MOST_SERIES = 50_000
_EARLIEST, _LATEST = (days * 86_400 * 10**6 for days in (365, LAST_DAY))
_NAME = r"(?:[^ ,=\\\n]++|\\.)++"
_VALUE = (
    r'-?(?:[0-9]++[iu]|(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)|"(?:[^"\\]++|\\[\s\S])*+"'
    r"|[tT]rue|TRUE|[fF]alse|FALSE|[tTfF]"
)
_LINE = re.compile(
    rf"[ \t]*+(?:(?!#)((?:[^ \\\n]++|\\.)++) ++({_NAME})=({_VALUE})((?:,{_NAME}=(?:{_VALUE}))*+)"
    r"(?: ++(-?[0-9]{1,19}+))?[ \t\r]*+|.*)\n"
)
_FIELD = re.compile(rf",({_NAME})=({_VALUE})(?=,|$)")
_TAG_VALUE = r"(?:[^ ,\\]++|\\.)++"
_HEAD = re.compile(rf"({_TAG_VALUE})((?:,{_NAME}={_TAG_VALUE})*+)")
_TAG = re.compile(rf",({_NAME})=({_TAG_VALUE})")
_TRUTH = {"t": 1.0, "T": 1.0, "f": 0.0, "F": 0.0}


@dataclass(frozen=True)
class SeriesName:
    """One field of one measurement with one set of tags."""

    measurement: str
    tags: dict[str, str]
    field: str

    @property
    def key(self) -> str:
        """As in a line, with the tags in order: `measurement,tag=value field`."""
        tags = "".join(f",{_escaped(name)}={_escaped(value)}" for name, value in sorted(self.tags.items()))
        return f"{_escaped(self.measurement)}{tags} {_escaped(self.field)}"


@dataclass
class Lines:
    """The points of a body, one for each field, as parallel lists."""

    series: list[int] = field(default_factory=list)
    """Places in `keys` and `names`."""
    times: list[int] = field(default_factory=list)
    values: list[float | str] = field(default_factory=list)
    qualities: list[str | None] = field(default_factory=list)
    keys: dict[str, int] = field(default_factory=dict)
    names: list[SeriesName] = field(default_factory=list)
    rejected: list[tuple[str, str, str]] = field(default_factory=list)
    """Each line that could not be read, with a code and the cause."""
    statuses: list[tuple[SeriesName, int, float | str]] = field(default_factory=list)
    """Each line that has a quality and nothing to rate: that field's name, its time and its value."""

    def add(self, name: SeriesName, time: int, value: float | str, quality: str | None) -> None:
        """One more point."""
        if (place := self.keys.setdefault(name.key, len(self.names))) == len(self.names):
            self.names.append(name)
        self.series.append(place)
        self.times.append(time)
        self.values.append(value)
        self.qualities.append(quality)


class _LineError(Exception):
    """A code and a cause."""


def _escaped(name: str) -> str:
    return re.sub(r"[ ,=]", r"\\\g<0>", name)


def _unescaped(name: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", name)


def _rates(text: str) -> bool:
    """Whether a tag's value is a quality, and not a product's grade."""
    return "0x" in text or (len(text) > 1 and quality_word(text) is not None)


@lru_cache(maxsize=20_000)
def _series(head: str, name: str) -> tuple[str, SeriesName, str | None]:
    """A series' key and name, and the quality that a tag gives it."""
    if len(head) + len(name) > LONGEST_KEY:
        raise _LineError("invalid_line", f"The names are longer than {LONGEST_KEY} characters in all.")
    parts = _HEAD.fullmatch(head)
    if parts is None:
        raise _LineError("invalid_line", "A tag needs a name and a value; escape spaces, commas and =.")
    tags = {_unescaped(tag): _unescaped(value) for tag, value in _TAG.findall(parts[2])}
    rating = next((tag for tag in tags if tag.lower() == "quality" and _rates(tags[tag])), "")
    quality = tags.pop(rating, None)
    series = SeriesName(_unescaped(parts[1]), tags, _unescaped(name))
    return series.key, series, quality


def _value(text: str) -> float | str:
    if text[0] == '"':
        return re.sub(r'\\(["\\])', r"\1", text[1:-1]) if "\\" in text else text[1:-1]
    number = _TRUTH[text[0]] if text[0] in _TRUTH else float(text.rstrip("iu"))
    if abs(number) > LARGEST:
        raise _LineError("not_finite", f"{text[:40]} is not a finite measurement.")
    return number


def _fields(name: str, value: str, rest: str) -> tuple[list[tuple[str, str]], str | None]:
    """The fields, apart from the one that rates the others."""
    pairs = [(name, value), *_FIELD.findall(rest)]
    for at, (other, text) in enumerate(pairs if "uality=" in f"{name}={rest}".lower() else ()):
        if other.lower() == "quality" and (text[-1] in '"iu' or text.isdigit()):
            del pairs[at]
            return pairs, text[1:-1] if text[-1] == '"' else text.rstrip("iu")
    return pairs, None


def _place(found: Lines, head: str, name: str) -> tuple[int, str | None]:
    """A series' place among those found, and the quality that a tag gives it."""
    key, series, quality = _series(head[: LONGEST_KEY + 1], name[: LONGEST_KEY + 1])
    place = found.keys.setdefault(key, len(found.names))
    if place == len(found.names):
        found.names.append(series)
    return place, quality


def _text(content: bytes, limits: Limits) -> str:
    content = unpack.gunzip(content, limits.tree_size)
    if max(content.count(b"\n"), content.count(b"=") // 4) > limits.tree_rows:
        raise InputError("too_many_rows", f"The body has over {limits.tree_rows:,} lines: send it in parts.")
    return content.decode("utf-8-sig", "replace").replace("\0", "\ufffd").rstrip("\n") + "\n"


def _add_plain(found: Lines, lot: list[re.Match[str]], scale: int) -> bool:
    """Add at once lines that each have one sound float and a time, as most do. False if they differ."""
    heads, names, texts, rests, stamps = zip(*(match.groups() for match in lot), strict=True)
    if any(rests) or not all(stamps):
        return False
    try:
        values = list(map(float, texts))
        times = [int(stamp) * scale // 1000 for stamp in stamps]
        if min(times) < _EARLIEST or max(times) >= _LATEST or max(max(values), -min(values)) > LARGEST:
            return False
        pairs = list(zip(heads, names, strict=True))
        places = {pair: _place(found, *pair) for pair in dict.fromkeys(pairs)}
    except (ValueError, _LineError):
        return False
    series, qualities = zip(*map(places.__getitem__, pairs), strict=True)
    found.series += series
    found.times += times
    found.values += values
    found.qualities += qualities
    return True


def _add(found: Lines, match: re.Match[str], scale: int, now: int) -> None:
    head, name, value, rest, stamp = match.groups()
    if head is None:
        if (line := match[0].strip()) and line[0] != "#":
            found.rejected.append((line, "invalid_line", "A line is `measurement[,tag=v] field=v [time]`."))
        return
    time = int(stamp) * scale // 1000 if stamp else now
    if (
        not rest
        and name.lower() == "quality"
        and (value[-1] in "iu" or (value[-1] == '"' and _rates(value[1:-1])))
    ):
        # A node that has never had a good value has no time either.
        with suppress(_LineError):
            status = _series(head[: LONGEST_KEY + 1], name)[1], time, _value(value)
            found.statuses += [status] * (_EARLIEST <= time < _LATEST)
            return
    if not _EARLIEST <= time < _LATEST:
        detail = "The time is not between 1971 and 2200: check precision."
        found.rejected.append((match[0].strip(), "time_out_of_range", detail))
        return
    pairs, quality = _fields(name, value, rest) if rest else (((name, value),), None)
    for name, value in pairs:
        try:
            reading, (place, tagged) = _value(value), _place(found, head, name)
        except _LineError as error:
            found.rejected.append((match[0][:2000].strip(), *error.args))
            continue
        found.series.append(place)
        found.times.append(time)
        found.values.append(reading)
        found.qualities.append(quality or tagged)


def read_lines(content: bytes, precision: str, now: int, limits: Limits) -> Lines:
    """Every point that can be read, in microseconds. A line without a time is taken at `now`."""
    found, scale, matches = Lines(), NANOSECONDS[precision], _LINE.finditer(_text(content, limits))
    while lot := list(islice(matches, 200)):
        if not _add_plain(found, lot, scale):
            for match in lot:
                _add(found, match, scale, now)
        if (
            len(found.times) + len(found.rejected) + len(found.statuses) > limits.tree_rows
            or len(found.keys) > _MOST_SERIES
        ):
            raise InputError("too_many_rows", "The body has too many fields or series: send it in parts.")
    return found
