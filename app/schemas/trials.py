"""Trying a model's candidate drivers by backtest."""

from pydantic import ConfigDict, Field

from app.schemas.common import Id, Request

MOST_CANDIDATES = 20


class DriverTrialIn(Request):
    """Which drivers to try, and on how many weeks."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"weeks": 12}]})

    candidates: list[Id] | None = Field(
        None,
        min_length=1,
        max_length=MOST_CANDIDATES,
        description="By default its drivers, and those of its site's meters that measure no energy.",
    )
    weeks: int = Field(12, ge=2, le=52, description="The last weeks to replay; at most half of the history.")
    apply: bool = Field(False, description="Make the drivers to keep its `drivers`.")
