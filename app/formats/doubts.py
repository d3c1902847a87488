"""Warnings about values that were read soundly, but may not be what they seem."""

import numpy as np
import pandas as pd

from app.analytics.resample import BAD, MeterShape
from app.formats.cells.column import Index
from app.formats.findings import Findings
from app.formats.parsed import Batch

_PLACEHOLDERS = (-999, -999.9, -9999, -9999.9, -99999, -999999, -32768)


def _warn_of_register(values: Index, shape: MeterShape, findings: Findings) -> None:
    if shape.kind == "interval" and len(values) >= 48:
        steps = np.diff(values[~np.isnan(values)])
        if len(steps) >= 47 and (steps >= 0).all() and (steps > 0).mean() > 0.3:
            findings.warn(
                "looks_cumulative", "The values never fall. If they are a register's, use a counter meter."
            )


def _warn_of_placeholders(batch: Batch, shape: MeterShape, findings: Findings) -> None:
    if shape.kind == "state":
        return
    values = batch.values[batch.quality != BAD]
    found = np.isin(values, _PLACEHOLDERS)
    if found.any() and not (values[~found] < -100).any():
        findings.warn(
            "looks_like_placeholder",
            f"{found.sum()} readings are {values[found][0]:g} or the like, and were stored as such. "
            "If that means no value, name it in missing_values.",
        )


def warn_of_values(batch: Batch, shape: MeterShape, findings: Findings) -> None:
    """Warn of bad quality, of a register sent as amounts, and of numbers that stand for no value."""
    if bad := int(((batch.quality == BAD) & pd.notna(batch.values)).sum()):
        findings.warn("bad_quality", f"{bad} readings are marked as bad: they are kept, but count as gaps.")
    _warn_of_register(batch.values, shape, findings)
    _warn_of_placeholders(batch, shape, findings)
