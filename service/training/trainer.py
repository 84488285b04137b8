"""From a cohort's windows to a model that says how it was fitted and how it did."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

from models.assessment import Assessment, assess
from models.dataset import RecordWindows
from models.discrimination import MODEL
from models.fitting import ADVISED_ONSETS, check_onsets, fit_and_validate
from models.method import Method
from models.risk_model import RiskModel
from service.training.cohort import Member


def check_listed_onsets(members: Sequence[Member]) -> None:
    """Refuse at once a CSV file that lists too few, before its recordings are analysed."""
    if all(member.af is not None for member in members):
        onsets = Counter(member.patient for member in members for _ in member.af or ())
        check_onsets(list(onsets.values()))


def train(
    records: Sequence[RecordWindows],
    method: Method,
    name: str,
    source: str,
    on_fit: Callable[[], None],
) -> tuple[RiskModel, Assessment]:
    """`source` names the cohort in the model's description. The figures are out of sample."""
    fitted = fit_and_validate(records, method, on_fit)
    assessment = assess(records, fitted.held_out, fitted.model.threshold)
    cohort, found = assessment.cohort, assessment.discrimination
    notes = {
        "method": method,
        **fitted.model.training,
        "cohort": asdict(cohort),
        "held_out_auc": asdict(found.areas[MODEL]) if found else None,
        "recordings": " ".join(sorted(record.digest for record in records)),
    }
    description = (
        f"The chance that AF starts within 30 minutes, fitted on {source}: "
        f"{cohort.onsets} onsets in {cohort.patients} patients."
    )
    return replace(fitted.model, name=name, description=description, training=notes), assessment


def has_seen(model: RiskModel, records: Sequence[RecordWindows]) -> bool:
    """Whether it was fitted on any of these recordings, going by their names and lengths."""
    seen = str(model.training.get("recordings", "")).split()
    return any(record.digest in seen for record in records)


def cautions(assessment: Assessment) -> list[str]:
    """What a user should know before trusting these figures."""
    found = []
    if 0 < assessment.cohort.onsets < ADVISED_ONSETS:
        found.append(
            f"{assessment.cohort.onsets} onsets are few, so these figures may be far out. "
            f"Aim for {ADVISED_ONSETS} or more."
        )
    pooled = assessment.discrimination and assessment.discrimination.areas[MODEL].pooled
    if pooled and pooled.low <= 0.5:
        found.append("the model is not shown to be better than chance on patients it has not seen.")
    if pooled and pooled.value > 0.85:
        found.append(
            "an AUC over 0.85 is rare for this problem. Check that no onset is listed late, "
            "and that no patient is listed under two names."
        )
    return found
