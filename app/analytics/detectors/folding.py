"""Short alarms that keep coming, folded into one anomaly."""

import numpy as np

from app.analytics.detectors.base import Evidence, Finding

_SHORT_HOURS = 30
"""Up to two spikes on days that follow each other, which are one alarm already."""
GAP_DAYS = 15
"""Something that happens every week or every other week is one thing."""
_LONGEST_DAYS = 56
"""A fold is closed after so long, so that a dismissed one does not hide spikes for good."""
_LARGER = 3
"""An alarm with this multiple of the largest excess so far is news of its own."""


def _fold(parts: list[Finding]) -> Finding:
    if len(parts) == 1:
        return parts[0]
    kind = parts[0].kind if len({part.kind for part in parts}) == 1 else "high"
    score = max(part.score for part in parts)
    return Finding(parts[0].start, parts[-1].end, parts[0].shown, kind, score, parts=tuple(parts))


def folded(evidence: Evidence, findings: list[Finding]) -> list[Finding]:
    """The findings with repeated spikes and short excesses as one, and likewise short lows and dropouts."""
    day, short = evidence.per_day, evidence.steps(_SHORT_HOURS)
    folds: list[list[Finding]] = []
    latest: dict[str, list[Finding]] = {}

    def size(finding: Finding) -> float:
        return abs(float(np.nansum(evidence.error[finding.start : finding.end])))

    for each in sorted(findings, key=lambda each: each.start):
        family = "high" if each.kind == "spike" else each.kind
        if family not in ("high", "low", "dropout") or each.end - each.start > short:
            folds.append([each])
        elif (
            (parts := latest.get(family))
            and each.start - parts[-1].end <= GAP_DAYS * day
            and each.end - parts[0].start <= _LONGEST_DAYS * day
            and size(each) <= _LARGER * max(map(size, parts))
        ):
            parts.append(each)
        else:
            latest[family] = [each]
            folds.append(latest[family])
    return [_fold(parts) for parts in folds]
