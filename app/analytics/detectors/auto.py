"""The default detector: a limit for spikes, CUSUM for shifts and drift, and the rules for meter faults.

Limits are in usual errors (see `surprise`), and a score is a share of its limit.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from app.analytics.detectors.base import Detection, Evidence, Finding, Kind, Options
from app.analytics.detectors.cusum import Cusum, Spell, spells
from app.analytics.detectors.outliers import SPIKE_HOURS
from app.analytics.detectors.runs import runs
from app.analytics.detectors.surprise import surprise
from app.analytics.forecasting.frame import Floats

_SPIKE = 4.75
_SHIFT = Cusum(slack=1.4, cap=4.5, limit=22)
_DRIFT = Cusum(slack=0.9, cap=2.8, limit=100)
_LOW = 0.5
"""Too little use matters less than too much, so its surprises count for this much."""
_JUMP = 3.0
"""A shift that rises this far above an alarm that is running already is an alarm of its own."""
_DRIFT_DAYS = 3.5
_PAUSE_DAYS = 6


def _joined(found: list[Spell], gap: int) -> list[Spell]:
    joined: list[Spell] = []
    for each in sorted(found, key=lambda each: each.start):
        if joined and each.start <= joined[-1].end + gap:
            last = joined.pop()
            end, shown = max(last.end, each.end), min(last.shown, each.shown)
            each = Spell(last.start, end, shown, max(last.score, each.score))
        joined.append(each)
    return joined


def _trimmed(spell: Spell, surprises: Floats) -> Spell:
    """A spell without those steps at its ends that are nearer to the baseline than to its own level."""
    inside = surprises[spell.start : spell.end]
    level = max(float(np.median(inside)), _SHIFT.slack)
    sums = np.cumsum(np.append(0, inside.clip(0, level) - level / 2))
    end = int((sums - np.minimum.accumulate(sums)).argmax())
    return replace(spell, start=spell.start + int(sums[: end + 1].argmin()), end=spell.start + end)


def _drifts(surprises: Floats, hours: float, shifts: list[Spell]) -> list[Spell]:
    """The slow sum's spells, but for those that it owes mostly to shifts and that it did not show first."""
    capped, shifted = surprises.clip(-_DRIFT.cap, _DRIFT.cap), np.zeros(len(surprises), dtype=bool)
    for each in shifts:
        shifted[each.start : each.end] = True
    return [
        each
        for each in spells(surprises, hours, _DRIFT)
        if not shifted[each.start : each.shown + 1].any()
        or (capped * ~shifted)[each.start : each.end].sum() >= capped[each.start : each.end].sum() / 3
    ]


def _stands_out(spell: Spell, surprises: Floats, day: int, running: list[Spell], by: float) -> bool:
    """Whether a spell begins well above the day before, in an alarm that had shown by then."""
    if not any(each.shown < spell.start < each.end for each in running):
        return False
    opening = surprises[spell.start : min(spell.end, spell.start + day)]
    return bool(opening.mean() - surprises[max(spell.start - day, 0) : spell.start].mean() >= by)


def _is_drift(spell: Spell, evidence: Evidence) -> bool:
    """Whether it is long, and use got there gradually. Errors cannot tell, as the baseline follows use."""
    day, length = evidence.per_day, spell.end - spell.start
    week, values = 7 * day, np.where(evidence.holiday | evidence.excused, np.nan, evidence.value)
    weeks = min(spell.start // week - 1, 3)
    if length < _DRIFT_DAYS * day or weeks < 1:
        return False
    before = pd.DataFrame(values[spell.start - (weeks + 1) * week : spell.start - week].reshape(-1, week))
    level = pd.Series(values[spell.start - week : spell.end] - np.resize(before.median(), week + length))
    jump = level.iloc[week : week + 2 * day].mean() - level.iloc[week - 2 * day : week].mean()
    return bool(abs(jump) < abs(level.iloc[-length // 3 :].mean()) / 2)


def _with_drifts_joined(found: list[Spell], evidence: Evidence) -> list[tuple[Spell, bool]]:
    """Each spell and whether it is a drift. A drift fades whenever the baseline catches up, yet is one."""
    joined: list[tuple[Spell, bool]] = []
    for each in found:
        drifts = _is_drift(each, evidence)
        if drifts and joined and joined[-1][0].end - joined[-1][0].start > evidence.per_day:
            *earlier, each = _joined([joined[-1][0], each], _PAUSE_DAYS * evidence.per_day)
            joined = joined if earlier else joined[:-1]
        joined.append((each, drifts))
    return joined


def _side(evidence: Evidence, surprises: Floats, rises: bool) -> list[Finding]:
    """The anomalies on one side of the baseline, given surprises that are positive there."""
    day, hours = evidence.per_day, 24 / evidence.per_day
    shifts = [_trimmed(each, surprises) for each in spells(surprises, hours, _SHIFT)]
    drifts = _drifts(surprises, hours, shifts)
    peaks = [
        Spell(start, end, start, float(surprises[start:end].max()) / _SPIKE)
        for start, end in runs(surprises >= _SPIKE, evidence.steps(SPIKE_HOURS))
    ]
    apart = [each for each in shifts if _stands_out(each, surprises, day, drifts, _JUMP)] + [
        each
        for each in peaks
        if (each.end - each.start) * hours <= SPIKE_HOURS
        and _stands_out(each, surprises, day, shifts + drifts, _SPIKE + _JUMP)
    ]
    rest = [each for each in shifts + drifts + peaks if each not in apart]
    findings = []
    named = _with_drifts_joined(_joined(rest, day), evidence) + [
        (each, False) for each in _joined(apart, day)
    ]
    for each, drifting in named:
        kind: Kind = "high" if rises else "low"
        if drifting:
            kind = "drift"
        elif rises and (each.end - each.start) * hours <= SPIKE_HOURS:
            kind = "spike"
        findings.append(Finding(each.start, each.end, each.shown, kind, each.score))
    return findings


def detect(evidence: Evidence, options: Options) -> Detection:
    """A step is anomalous if it is faulty, or is itself clearly off within an anomaly."""
    faulty = evidence.faulty
    surprises = surprise(evidence, faulty) * options.sensitivity
    scores, sound = np.maximum(surprises, -_LOW * surprises) / _SPIKE, np.nan_to_num(surprises) * ~faulty
    anomalous, findings = faulty.copy(), []
    for side, rises in ((sound, True), (-_LOW * sound, False)):
        for each in _side(evidence, side, rises):
            anomalous[each.start : each.end] |= side[each.start : each.end] >= _SHIFT.slack
            findings.append(each)
    scores[anomalous] = np.fmax(scores[anomalous], 1)
    for fault in evidence.faults:
        score = float(scores[fault.start : fault.end].max())
        findings.append(Finding(fault.start, fault.end, fault.shown, fault.kind, score))
    return Detection(scores, anomalous, findings)
