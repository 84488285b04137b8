"""A penalised logistic regression, whose features and penalty are chosen by cross-validation."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from models.auc import concordance
from models.design import Design, Rows, deal_folds, significant
from models.protocol import Floats
from models.regression import fit_logistic
from models.risk_model import PREOPERATIVE, RiskModel
from streaming.features.names import RANKED

_INNER_FOLDS = 5
_EVERY_MINUTES = 3
_MARGIN_AUC = 0.01
"""What a larger candidate must gain to displace a smaller. Less is well within chance."""
_SLOPE_RANGE = (0.1, 8.0)

_ECTOPY = (
    "premature_5m",
    "premature_rise",
    "very_premature_5m",
    "very_premature_30m",
    "prematurity_30m",
    "bursts_30m",
    "arrhythmia_duration",
    PREOPERATIVE,
)
_TRENDS = ("aa_trend", "variability_trend", *(f"{name}_rank" for name in RANKED))


@dataclass(frozen=True, slots=True)
class Candidate:
    name: str
    features: tuple[str, ...] | None
    """None: all that the cohort supplies."""
    ridge: float
    lasso: float = 0.0


CANDIDATES = (
    Candidate("ectopy", _ECTOPY, 0.2),
    Candidate("ectopy and trends", _ECTOPY + _TRENDS, 0.2),
    Candidate("few of all features", None, 0.01, lasso=0.015),
    Candidate("many of all features", None, 0.003, lasso=0.004),
)
"""From small to large. The first two were drawn up on ltafdb."""


def fit_regularised(rows: Rows) -> RiskModel:
    rows = rows.every(_EVERY_MINUTES)
    held_out = _held_out_logits(rows)
    merits = [_merit(logits, rows) for logits in held_out]
    best = 0
    for at, merit in enumerate(merits):
        if merit > merits[best] + _MARGIN_AUC:
            best = at
    design = Design(rows)
    columns = design.columns(rows)
    coefficients = _fit(CANDIDATES[best], design, columns, rows)
    if not coefficients.any():
        best = 0
        coefficients = _fit(CANDIDATES[best], design, columns, rows)
    # A penalty shrinks too much or too little. Patients whom the fit has not seen show which.
    _, (slope,) = fit_logistic(held_out[best][:, np.newaxis], rows.positive)
    coefficients *= np.clip(slope, *_SLOPE_RANGE)
    return RiskModel(
        name="regularised",
        intercept=significant(_calibrated_intercept(columns @ coefficients, rows)),
        terms=design.terms(coefficients),
        threshold=0.5,
        training={"chosen": CANDIDATES[best].name},
    )


def _fit(candidate: Candidate, design: Design, columns: Floats, rows: Rows) -> Floats:
    used = np.isin(design.features, candidate.features or design.features)
    coefficients = np.zeros(len(used))
    _, coefficients[used] = fit_logistic(
        columns[:, used], rows.positive, ridge=candidate.ridge, lasso=candidate.lasso
    )
    return coefficients


def _held_out_logits(rows: Rows) -> Floats:
    """A row for each candidate. Without intercepts, which differ by fold only through chance."""
    _, patient = np.unique(rows.patient, return_inverse=True)
    fold = deal_folds(np.bincount(patient, rows.positive).tolist(), _INNER_FOLDS)[patient]
    logits = np.zeros((len(CANDIDATES), len(fold)))
    for held in np.unique(fold):
        training = rows.where(fold != held)
        if not training.positive.any():
            continue
        design = Design(training)
        columns, unseen = design.columns(training), design.columns(rows.where(fold == held))
        for at, candidate in enumerate(CANDIDATES):
            logits[at, fold == held] = unseen @ _fit(candidate, design, columns, training)
    return logits


def _merit(logits: Floats, rows: Rows) -> float:
    """The mean of the areas within patients and pooled: a bedside needs both."""
    n_patients = int(rows.patient.max()) + 1
    found = concordance(logits, rows.positive, rows.patient, n_patients, least_windows=3)
    everyone = np.ones((1, n_patients))
    return float(np.nanmean([found.within(everyone), found.pooled(everyone)]))


def _calibrated_intercept(logits: Floats, rows: Rows) -> float:
    """The one that makes the mean score the share of positive windows."""
    share = rows.positive.mean()
    return float(brentq(lambda intercept: expit(intercept + logits).mean() - share, -200, 200))
