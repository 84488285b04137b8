"""Our records as FHIR resources. Codes carry no `display`, which only their publisher may word."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, TypeAlias

from models.protocol import HORIZON_S
from service.alerts.events import AlertKind, Priority
from service.api.fhir.ids import ItemId, patient_id
from service.api.trends import mean_heart_rate_bpm
from service.messages import Alert, BeatsItem, EpisodeItem, RiskItem
from streaming.events import EpisodeKind

Json: TypeAlias = dict[str, Any]

LOINC = "http://loinc.org"
HEART_RATE_CODE = "8867-4"
RHYTHM_CODE = "8884-9"
HEART_RATE_KIND = "heart-rate"
RISK_KIND = "risk"
OBSERVATION_CATEGORIES = "http://terminology.hl7.org/CodeSystem/observation-category"
HEART_RATE_CATEGORY = "vital-signs"
RHYTHM_CATEGORY = "procedure"
FLAG_STATUSES = "http://hl7.org/fhir/flag-status"
PATIENT_IDS = "urn:afwatch:patient"

_SNOMED = "http://snomed.info/sct"
_TERMINOLOGY = "http://terminology.hl7.org/CodeSystem"
_ALERT_KINDS = "urn:afwatch:alert-kind"
_PRIORITY_CODES = {Priority.LOW: "PL", Priority.MEDIUM: "PM", Priority.HIGH: "PH"}
_TECHNICAL_ALERTS = frozenset({AlertKind.SIGNAL_UNUSABLE, AlertKind.SOURCE_LOST})
_RISK_CAVEAT = (
    "A score from a research model, times 100. It is not a clinically validated probability, "
    "and must not decide treatment."
)


def _concept(system: str, code: str, text: str | None = None) -> Json:
    return {"coding": [{"system": system, "code": code}], "text": text}


_RHYTHMS = {
    EpisodeKind.AF: _concept(_SNOMED, "164889003", "Atrial fibrillation"),
    EpisodeKind.FLUTTER: _concept(_SNOMED, "164890007", "Atrial flutter"),
    EpisodeKind.VENTRICULAR: _concept(_SNOMED, "44103008", "Ventricular arrhythmia"),
}
_UNUSABLE = _concept(f"{_TERMINOLOGY}/data-absent-reason", "error", "The signal was unusable.")


def _period(start: datetime, end: datetime | None) -> Json:
    return {"start": instant(start), "end": instant(end) if end else None}


def instant(time: datetime) -> str:
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _subject(patient: str) -> Json:
    return {"reference": f"Patient/{patient_id(patient)}"}


def _about(patient: str, kind: str, time: datetime) -> Json:
    return {"id": str(ItemId(patient_id(patient), kind, time)), "subject": _subject(patient)}


def to_patient(patient: str) -> Json:
    return {
        "resourceType": "Patient",
        "id": patient_id(patient),
        "identifier": [{"system": PATIENT_IDS, "value": patient}],
    }


def to_heart_rate(patient: str, beats: BeatsItem, unusable: Sequence[EpisodeItem]) -> Json:
    rate_bpm = mean_heart_rate_bpm(beats, unusable)
    quantity = {"unit": "beats/minute", "system": "http://unitsofmeasure.org", "code": "/min"}
    return {
        "resourceType": "Observation",
        **_about(patient, HEART_RATE_KIND, beats.time),
        "status": "final",
        "category": [_concept(OBSERVATION_CATEGORIES, HEART_RATE_CATEGORY)],
        "code": _concept(LOINC, HEART_RATE_CODE, "Heart rate"),
        "effectiveDateTime": instant(beats.time),
        "valueQuantity": None if rate_bpm is None else {"value": rate_bpm, **quantity},
        "dataAbsentReason": _UNUSABLE if rate_bpm is None else None,
    }


def to_rhythm(patient: str, episode: EpisodeItem) -> Json:
    """Unusable signal is listed too, so that it can't be taken for a time without AF."""
    return {
        "resourceType": "Observation",
        **_about(patient, episode.kind, episode.start),
        "status": "preliminary",
        "category": [_concept(OBSERVATION_CATEGORIES, RHYTHM_CATEGORY)],
        "code": _concept(LOINC, RHYTHM_CODE, "Heart rhythm"),
        "effectivePeriod": _period(episode.start, episode.end),
        "valueCodeableConcept": _RHYTHMS.get(episode.kind),
        "dataAbsentReason": None if episode.kind in _RHYTHMS else _UNUSABLE,
        "method": {"text": "Detected by afwatch, and not confirmed by a clinician."},
    }


def to_risk_assessment(patient: str, score: RiskItem) -> Json:
    return {
        "resourceType": "RiskAssessment",
        **_about(patient, RISK_KIND, score.time),
        "status": "preliminary",
        "method": {"text": f"afwatch research model {score.model}"},
        "occurrenceDateTime": instant(score.time),
        "prediction": None if score.risk is None else [_prediction(score.time, score.risk)],
        "note": [{"text": score.note}] if score.note else None,
    }


def _prediction(time: datetime, risk: float) -> Json:
    return {
        "outcome": _concept(_SNOMED, "49436004", "Atrial fibrillation"),
        "probabilityDecimal": round(100 * risk, 2),  # R4 defines it as a percentage
        "whenPeriod": _period(time, time + timedelta(seconds=HORIZON_S)),
        "rationale": _RISK_CAVEAT,
    }


def flag_status(alert: Alert) -> str:
    """It follows the condition. An acknowledgement changes nothing."""
    if alert.review is not None and alert.review.verdict == "false":
        return "entered-in-error"
    return "active" if alert.active else "inactive"


def to_flag(alert: Alert) -> Json:
    priority = {
        "url": "http://hl7.org/fhir/StructureDefinition/flag-priority",
        "valueCodeableConcept": _concept(
            "http://hl7.org/fhir/flag-priority-code", _PRIORITY_CODES[alert.priority]
        ),
    }
    category = "safety" if alert.kind in _TECHNICAL_ALERTS else "clinical"
    return {
        "resourceType": "Flag",
        "id": alert.id,
        "extension": [priority],
        "status": flag_status(alert),
        "category": [_concept(f"{_TERMINOLOGY}/flag-category", category)],
        "code": _concept(_ALERT_KINDS, alert.kind, alert.message),
        "subject": _subject(alert.patient),
        "period": _period(alert.time, alert.ended),
    }
