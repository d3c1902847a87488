"""The batches that a process ran, and the statistics of its phases."""

from typing import ClassVar, Literal

from pydantic import Field

from app.schemas.common import Answer, CodedWarning, Page, SpanPageQuery, Time

Source = Literal["phase_meter", "log", "power"]
"""What says where a batch begins and ends."""


class BatchesQuery(SpanPageQuery):
    """The batches that began in a span: by default the process's `window` up to the last reading."""

    unusual: bool | None = Field(None, description="Only the unusual ones, or only the others.")


class Flag(Answer):
    """Why a batch is unusual."""

    code: Literal[
        "long",
        "short",
        "high_energy",
        "low_energy",
        "phase_long",
        "phase_skipped",
        "phase_repeated",
        "phase_added",
    ]
    phase: str | None


class PhaseRun(Answer):
    """One phase of a batch, or a pause in it."""

    phase: str | None = Field(description="Null where the phase meter or the log showed nothing.")
    start: Time
    minutes: float
    energy: float | None


class Batch(Answer):
    """One batch, from the start of its first phase to the end of its last."""

    start: Time
    end: Time
    minutes: float
    energy: float | None = Field(description="Null if the meter has a gap in it.")
    mean_power: float | None
    complete: bool = Field(description="Its start, its end and all between were seen.")
    unusual: bool
    flags: list[Flag]
    phases: list[PhaseRun]
    id: str | None = Field(None, description="From the batch log, as is `product`.")
    product: str | None = None
    energy_source: Literal["meter", "log"] = "meter"
    overlaps: bool = Field(
        False, description="Another batch ran in its time, so the meter cannot tell its energy."
    )


class Batches(Page):
    """Batches, oldest first."""

    table: ClassVar = "batches"

    process: str
    unit: str = Field(description="Of power.")
    total_unit: str = Field(description="Of energy.")
    batches: list[Batch]
    source: Source
    warnings: list[CodedWarning]


class Spread(Answer):
    """How a quantity is distributed."""

    mean: float
    std: float | None
    p5: float
    median: float
    p95: float


class PhaseStatistics(Answer):
    """The whole runs of a phase, or of a label that is not one."""

    phase: str
    in_batch: bool
    count: int
    skipped_share: float | None = Field(description="Of the complete batches.")
    repeated_share: float | None
    minutes: Spread | None
    energy: Spread | None
    mean_power: Spread | None


class Phases(Answer):
    """The phases in running order, then the other labels."""

    table: ClassVar = "phases"

    process: str
    unit: str
    total_unit: str
    batches: int = Field(description="Complete ones in the span.")
    phases: list[PhaseStatistics]
    source: Source
    warnings: list[CodedWarning]


class StateShare(Answer):
    """A state of the load. `pause` and `idle` lie below the working ones, inside and outside a batch."""

    name: str
    above: float | None = Field(description="The power at which a working state begins.")
    in_batch: bool
    count: int = Field(description="How often it was entered.")
    time_share: float | None
    mean_power: float | None
    median_minutes: float | None


class States(Answer):
    """How the load is cut into states and batches. A PATCH of `states` and `min_pause` corrects that."""

    table: ClassVar = "states"

    process: str
    unit: str
    total_unit: str
    states: list[StateShare]
    min_pause: str = Field(description="The shortest rest that ends a batch.")
    batches: int = Field(description="Complete ones in the span.")
    batch_minutes: Spread | None
    batch_energy: Spread | None
    likeness: float = Field(description="The share of pairs of batches whose energies lie within about 15%.")
    warnings: list[CodedWarning]
