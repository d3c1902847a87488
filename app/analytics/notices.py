"""The two things a computation can tell its caller besides a result: a refusal and a warning."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Progress = Callable[[float], None]
"""Called with the finished share of long work, from 0 to 1. It may raise to cancel the work."""


def no_progress(share: float) -> None:
    """Ignore progress."""


class InputError(ValueError):
    """The input cannot give a right answer. `code` is stable and `detail` says what to change."""

    def __init__(self, code: str, detail: str, **extra: Any) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail
        self.extra = extra


@dataclass(frozen=True)
class Notice:
    """A coded warning that goes with a result."""

    code: str
    detail: str
