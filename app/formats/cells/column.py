"""A column of text cells as spans of one buffer, so that a million cells are read without a million strings.

A cell's shape is its text with every digit made a zero. A column has few shapes, so each is understood
once, by ordinary code, and the digits of all its cells are then read as arrays.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from app.analytics.notices import InputError

Index = NDArray[Any]
CELL, ROW = "\x1f", "\x1e"
"""What parts cells and rows once their quoting is undone."""
EXACT = "\x02"
"""Marks a cell that its source typed as a number: its decimal mark is a point, whatever the file's is."""
PADDING = bytes(8)
LONGEST = 96
"""No number or time takes more bytes than this."""

_LONGEST_TEXT = 400
_MOST_SHAPES = 4000
_MOST_LABELS = 100_000
_SAMPLE = 48
_LOT = 50_000
_MASKS = np.array([256**count - 1 for count in range(9)], dtype=np.uint64)
_ZEROED = str.maketrans("123456789", "0" * 9)
_UNSEEN = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\u2060\ufeff]")


def clean(text: str) -> str:
    """A cell without padding, invisible marks or the wrapping that keeps Excel from changing it."""
    text = _UNSEEN.sub("", text).strip()
    if len(text) > 2 and text[-1] == '"' and text.startswith('="'):
        text = text[2:-1]
    elif len(text) > 1 and text[0] == text[-1] == "'":
        text = text[1:-1]
    elif text[:1] == "'" and text[1:2].isdigit():
        text = text[1:]
    return unicodedata.normalize("NFC", text[:1000])


def shape_of(text: str) -> str:
    """The text with every digit made a zero."""
    return text.translate(_ZEROED)


def groups(codes: Index) -> list[Index]:
    """For each code from 0, the positions that hold it, in order."""
    counts = np.bincount(codes)
    if len(counts) == 1:
        return [np.arange(len(codes))]
    order = np.argsort(codes.astype(np.uint16) if len(counts) < 2**16 else codes, kind="stable")
    return np.split(order, np.cumsum(counts)[:-1]) if len(counts) else []


def _firsts(codes: Index) -> Index:
    """Where each code first appears, of codes that are numbered in order of appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


@dataclass(frozen=True, eq=False)
class Column:
    """Cells as UTF-8 in `data`, which ends in `PADDING`."""

    data: bytes
    starts: NDArray[np.int32]
    lengths: NDArray[np.int32]

    @classmethod
    def of(cls, texts: Sequence[str]) -> Self:
        """A column of those texts."""
        joined = CELL.join(texts)
        if joined.count(CELL) >= len(texts):
            joined = CELL.join(text.replace(CELL, " ") for text in texts)
        return cls.split(joined, len(texts))

    @classmethod
    def split(cls, joined: str, count: int) -> Self:
        """A column of `count` texts that are joined by `CELL`."""
        data = (joined + CELL).encode(errors="replace") + PADDING
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord(CELL))[:count].astype(np.int32)
        lengths = np.diff(ends, prepend=np.int32(-1)) - 1
        return cls(data, ends - lengths, lengths)

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, at: Index | slice) -> "Column":
        """Only those cells."""
        return Column(self.data, self.starts[at], self.lengths[at])

    def raw(self, at: int) -> str:
        """One cell as it was written."""
        start = int(self.starts[at])
        return self.data[start : start + int(self.lengths[at])].decode(errors="replace")

    def text(self, at: int) -> str:
        """One cell, cleaned."""
        return clean(self.raw(at))

    def quoted(self, at: int) -> str:
        """One cell for a message."""
        return repr(self.text(at)[:60])

    @cached_property
    def sample(self) -> list[str]:
        """Some filled cells, spread over the column."""
        filled = np.flatnonzero(self.lengths)
        if len(filled) > _SAMPLE:  # Steps of the golden ratio fall in with no daily or weekly rhythm.
            filled = filled[np.sort((np.arange(_SAMPLE) * 0.6180339887 % 1 * len(filled)).astype(int))]
        return [text for at in filled.tolist() if (text := self.text(at))]

    def byte(self, at: Index, place: Any) -> NDArray[np.uint8]:
        """The byte at that place in each of those cells."""
        return np.frombuffer(self.data, np.uint8)[self.starts[at] + place]

    def codes(self, *, by_shape: bool = False) -> Index:
        """A number for each cell, from 0 in order of appearance, equal where the bytes (or shapes) are."""
        words = np.ndarray(len(self.data) - 7, "<u8", self.data, strides=(1,))
        codes = self.lengths.astype(np.int64)
        long = np.flatnonzero(codes > LONGEST)
        seen: dict[str, int] = {}
        codes[long] = [LONGEST + 1 + seen.setdefault(self.raw(at), len(seen)) for at in long.tolist()]
        for place in range(0, min(int(self.lengths.max(initial=0)), LONGEST), 8):
            word = words[np.minimum(self.starts + place, len(words) - 1)]
            word &= _MASKS[np.clip(self.lengths - place, 0, 8)]
            if by_shape:
                letters = word.view(np.uint8)
                digit = letters - np.uint8(48)
                letters -= digit * (digit < 10)
            if (word != word[0]).any():
                part, kinds = pd.factorize(word)
                codes = pd.factorize(codes * len(kinds) + part)[0]
        return pd.factorize(codes)[0]

    @cached_property
    def labels(self) -> tuple[Index, list[str]]:
        """The different cleaned texts, and for each cell its place among them."""
        codes = self.codes()
        firsts = _firsts(codes)
        if len(firsts) > _MOST_LABELS:
            raise InputError(
                "too_many_rows",
                f"A column of names, units or labels has over {_MOST_LABELS:,} different texts: "
                "check which column is meant, or send the file in parts.",
            )
        seen: dict[str, int] = {}
        merged = np.array([seen.setdefault(self.text(at), len(seen)) for at in firsts], dtype=np.int32)
        return merged[codes], list(seen)

    @cached_property
    def shapes(self) -> list[tuple[str, Index]]:
        """Each shape and its cells, a lot at a time. Of thousands of shapes, only the commonest."""
        lots: dict[str, list[Index]] = {}
        for low in range(0, len(self), _LOT):
            lot = self.take(slice(low, low + _LOT))
            codes = lot.codes(by_shape=True)
            counts = np.bincount(codes)
            if len(counts) > _MOST_SHAPES:
                ranks = np.full(len(counts), _MOST_SHAPES)
                ranks[np.argsort(-counts, kind="stable")[:_MOST_SHAPES]] = np.arange(_MOST_SHAPES)
                codes = ranks[codes]
            for at in groups(codes)[:_MOST_SHAPES]:
                shape = shape_of(lot.raw(at[0])) if lot.lengths[at[0]] <= _LONGEST_TEXT else None
                if shape is not None and (shape in lots or len(lots) < _MOST_SHAPES):
                    lots.setdefault(shape, []).append((at + low).astype(np.int32))
        merged = ((shape, np.concatenate(parts)) for shape, parts in lots.items())
        return [(shape, at[low : low + _LOT]) for shape, at in merged for low in range(0, len(at), _LOT)]

    def integers(self, at: Index, places: Sequence[int]) -> NDArray[np.int64]:
        """The number that the digits at those places spell in each of those cells; 0 for no places."""
        letters, starts = np.frombuffer(self.data, np.uint8), self.starts[at].astype(np.intp)
        total = np.zeros(len(starts), dtype=np.int64)
        for place in places:
            total *= 10
            total += letters[place:][starts] - np.uint8(48)
        return total


def joined(columns: Sequence[Column], template: str) -> Column:
    """One column from several, such as a year, a month and a day."""
    parts = ([names[code] for code in codes.tolist()] for codes, names in (part.labels for part in columns))
    return Column.of([template.format(*cells) for cells in zip(*parts, strict=True)])
