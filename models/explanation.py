"""Why a score is high, in a clinician's words."""

from collections.abc import Mapping, Sequence

from models.risk_model import PREDICTORS, PREOPERATIVE, RiskModel, Term
from models.scorer import RiskScore
from streaming.events import Evidence, Window

_MOST_REASONS = 3
_LEAST_CONTRIBUTION = 0.05
_SHORTEST_RISE_MIN = 10
_ECTOPIC_RATES = frozenset(
    {
        "paa_rate",
        "lpaa_rate",
        "rpaa_rate",
        "paa_rate_rank",
        "premature_5m",
        "premature_30m",
        "premature_2h",
        "premature_rise",
        "very_premature_5m",
        "very_premature_30m",
    }
)
"""Any of these is told as the rate of premature atrial beats, which the dashboard shows."""


def explain(
    model: RiskModel, window: Window, score: RiskScore, paa_rates: Sequence[float | None]
) -> tuple[str, Evidence]:
    """A sentence, and the values behind it. `paa_rates` has one a minute, up to this window's."""
    raising = sorted(
        (t for t in model.terms if score.contributions.get(t.feature, 0) > _LEAST_CONTRIBUTION),
        key=lambda term: -score.contributions[term.feature],
    )
    reasons: list[str | None] = []
    evidence: Evidence = {}
    if any(term.feature in _ECTOPIC_RATES for term in raising):
        reason, evidence = _ectopic_rate(window.features, paa_rates)
        reasons.append(reason)
    for term in raising:
        if term.feature == PREOPERATIVE:
            reasons.append(_preoperative(term, score))
        elif (value := window.features.get(term.feature)) is not None:
            evidence[term.feature] = round(value, 3)
            if term.feature not in _ECTOPIC_RATES:
                reasons.append(_reason(term, value, window.features))
    told = [reason for reason in reasons if reason][:_MOST_REASONS]
    because = "; ".join(told) or "the score has stayed above its threshold"
    return f"AF risk is raised: {because}.", evidence


def _ectopic_rate(
    features: Mapping[str, float | None], paa_rates: Sequence[float | None]
) -> tuple[str | None, Evidence]:
    now = features.get("paa_rate")
    by_timing = features.get("premature_5m") or 0.0
    if now is None or now < by_timing / 4:
        # The detector did not class them as atrial, so the sentence doesn't either.
        return (f"{_figure(by_timing)} premature beats a minute" if by_timing >= 0.1 else None), {}
    earlier = [
        (minutes, rate)
        for minutes, rate in enumerate(reversed(paa_rates))
        if rate is not None and minutes >= _SHORTEST_RISE_MIN
    ]
    lowest = min((rate for _, rate in earlier), default=now)
    if now < 1.5 * lowest + 0.5:
        steady = f"{_figure(now)} premature atrial beats a minute" if now >= 0.1 else None
        return steady, {"paa_rate": round(now, 3)}
    # The rise began when the rate was last near its lowest.
    minutes, before = next(pair for pair in earlier if pair[1] <= lowest + 0.1 * (now - lowest))
    return (
        f"premature atrial beats up from {_figure(before)} to {_figure(now)} a minute "
        f"in {minutes} minutes",
        {"paa_rate": round(now, 3), "earlier_paa_rate": round(before, 3), "rise_min": minutes},
    )


def _preoperative(term: Term, score: RiskScore) -> str | None:
    is_high = score.contributions[PREOPERATIVE] > term.contribution(0.5)
    return "a high preoperative risk" if is_high else None


def _reason(term: Term, value: float, features: Mapping[str, float | None]) -> str | None:
    match term.feature:
        case "bursts_30m" if term.coefficient > 0:
            return f"couplets or short runs at {_figure(60 * value)} an hour"
        case "prematurity_30m" if term.coefficient > 0:
            return f"ectopic beats coming {value:.0%} early"
        case "arrhythmia_duration" if term.coefficient > 0:
            return f"{_figure(value)} s of runs in 10 minutes"
        case "lpaa_fraction" if term.coefficient > 0:
            is_telling = value > 0.5 and features.get("paa_rate")
            return f"{value:.0%} of ectopic beats from the left atrium" if is_telling else None
        case "aa_mean":
            return f"a sinus rate of {60_000 / value:.0f} a minute" if term.centre else None
    # An uncentred term, as the published ones are, adds to every score: it explains none.
    if not term.centre:
        return None
    label, unit, _ = PREDICTORS[term.feature]
    level = "high" if term.coefficient > 0 else "low"
    return f"{level} {label} ({f'{value:.3g} {unit}'.strip()})"


def _figure(value: float) -> str:
    return f"{value:.0f}" if value >= 2.95 else f"{round(value, 1):g}"
