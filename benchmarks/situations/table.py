"""The table of situations. Each file of them has a `SITUATIONS` of its own, and one line here."""

from benchmarks.situations import calendars, drivers
from benchmarks.situations.base import Situation

SITUATIONS: dict[str, Situation] = drivers.SITUATIONS | calendars.SITUATIONS
