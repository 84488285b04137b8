"""Judging a risk model on a cohort, always on patients that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from models.assessment import Assessment, assess
from models.dataset import RecordWindows
from models.fitting import fit_and_validate, score_record
from models.method import Method
from models.protocol import Floats
from models.risk_model import RiskModel
from models.scorer import RiskScorer
from service.training.trainer import has_seen
from streaming.errors import InputError


@dataclass(frozen=True, slots=True)
class RiskEvaluation:
    model: str
    cross_validated: bool
    """The model was fitted on these recordings, so its method was refitted in folds instead."""
    assessment: Assessment


def evaluate_cohort(
    records: Sequence[RecordWindows],
    model: RiskModel | None,
    threshold: float | None,
    on_fit: Callable[[], None],
) -> RiskEvaluation:
    """With no model or threshold, take those that a bed with this signal would."""
    if not any(len(record.end_s) for record in records):
        raise InputError(
            "No recording has a window to score: that takes 10 minutes of signal before any AF, "
            "or 30 minutes after it. Name a folder of longer recordings."
        )
    model = model_for(records, model)
    if cross_validated := has_seen(model, records):
        scores = _held_out_scores(records, model, on_fit)
    else:
        scores = [score_record(model, record) for record in records]
    assessment = assess(records, scores, threshold or model.threshold)
    return RiskEvaluation(model.name, cross_validated, assessment)


def model_for(records: Sequence[RecordWindows], model: RiskModel | None) -> RiskModel:
    scorers = {sides: RiskScorer(model, sides) for sides in {record.sides for record in records}}
    models = {scorer.model.name: scorer.model for scorer in scorers.values()}
    note = next((s.fallback_note for s in scorers.values() if s.fallback_note), None)
    if note and (model is not None or len(models) > 1):
        raise InputError(f"{note} To judge that one on every recording, give --model surface.")
    return models.popitem()[1]


def _held_out_scores(
    records: Sequence[RecordWindows], model: RiskModel, on_fit: Callable[[], None]
) -> list[Floats]:
    method = next((m for m in Method if m == model.training.get("method")), Method.REGULARISED)
    try:
        return fit_and_validate(records, method, on_fit).held_out
    except InputError as error:
        raise InputError(
            f"The model {model.name} was fitted on some of these recordings, so it can only be "
            f"judged by refitting it in folds. {error}"
        ) from error
