"""A finding in times, energy and one plain sentence."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from app.analytics.detectors.base import Evidence, Finding, Kind, Rule

_RULES: dict[Rule, str] = {
    "nelson_1": "Nelson rule 1 (one point beyond 3 sigma)",
    "nelson_2": "Nelson rule 2 (a run of points on one side)",
    "nelson_3": "Nelson rule 3 (a run of points rising or falling)",
    "western_electric_2": "Western Electric rule 2 (two of three beyond 2 sigma)",
    "western_electric_3": "Western Electric rule 3 (four of five beyond 1 sigma)",
}


@dataclass(frozen=True)
class Anomaly:
    """A span of unusual readings. `excess` is use less baseline; None where either is unknown."""

    start: pd.Timestamp
    end: pd.Timestamp
    kind: Kind
    score: float
    excess: float | None
    rule: Rule | None
    detail: str


def _amount(value: float, unit: str) -> str:
    return f"{f'{value:,.0f}' if abs(value) >= 100 else f'{value:.3g}'} {unit}".strip()


def _duration(span: pd.Timedelta) -> str:
    hours = span.total_seconds() / 3600
    if hours < 1:
        return f"{hours * 60:.0f} minutes"
    count, name = (round(hours / 24, 1), "day") if hours >= 72 else (round(hours, 2), "hour")
    return f"{count:g} {name}{'' if count == 1 else 's'}"


def _moment(time: pd.Timestamp) -> str:
    return f"{time.day_name()} {time.day} {time.month_name()} {time:%H:%M}"


def _gap(excess: float | None, expected: float, unit: str) -> str:
    if excess is None:
        return "unusual"
    share = f" ({abs(excess) / expected:.0%})" if expected > abs(excess) / 100 else ""
    return f"{_amount(abs(excess), unit)}{share} {'above' if excess >= 0 else 'below'} the baseline"


def describe(evidence: Evidence, finding: Finding, unit: str) -> Anomaly:
    """A finding as people read it."""
    steps = slice(finding.start, finding.end)
    start, end = evidence.edges[finding.start], evidence.edges[finding.end]
    error = (evidence.value - evidence.expected)[steps]
    known = np.isfinite(error) & ~evidence.excused[steps] & (finding.kind != "impossible")
    if finding.kind not in ("frozen", "dropout") and not evidence.faulty[steps].all():
        known &= ~evidence.faulty[steps]
    excess = float(error[known].sum()) if known.any() else None
    gap = _gap(excess, float(evidence.expected[steps][known].sum()), unit)
    when = f"for {_duration(end - start)} from {_moment(start)}"
    sentence = {
        "spike": f"Use spiked {when}, to {gap}",
        "high": f"Use was {gap} {when}",
        "low": f"Use was {gap} {when}",
        "drift": f"Use drifted {when}, in all {gap}",
        "frozen": f"The meter was stuck at {_amount(evidence.value[finding.start], unit)} {when}",
        "dropout": f"The meter read next to nothing {when}",
        "impossible": f"The meter gave an impossible {_amount(evidence.value[finding.start], unit)} {when}",
        "missing": f"The meter sent no readings {when}",
    }[finding.kind]
    if finding.rules:
        sentence += f", breaking {' and '.join(_RULES[rule] for rule in finding.rules)}"
    return Anomaly(
        start, end, finding.kind, finding.score, excess, next(iter(finding.rules), None), f"{sentence}."
    )


def silence(start: pd.Timestamp, end: pd.Timestamp) -> Anomaly:
    """A meter that has stopped reporting."""
    return Anomaly(
        start, end, "missing", 1.0, None, None, f"The meter has sent no readings since {_moment(start)}."
    )
