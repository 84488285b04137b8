"""The method of Xiong (2012): forward stepwise logistic regression, then fitted smoothing.

Departures: a feature's test allows for one patient's windows being alike, where the thesis counts
each as independent and then resamples; and the result is calibrated, undoing the group weights.
"""

import numpy as np
from scipy.special import expit

from models.design import Design, Rows, significant
from models.protocol import Flags, Floats
from models.regression import fit_logistic, log_loss
from models.risk_model import SMOOTHING_STEP_S, RiskModel

_ENTER_CHI_SQUARE = 3.84
"""p < 0.05."""
_REMOVE_CHI_SQUARE = 2.71
"""p > 0.10."""
_MOST_TERMS = 10
_SMOOTHING_WINDOWS = 3
_RIDGE = 1e-3
"""Only enough to keep a feature that parts the groups perfectly from an infinite coefficient."""
_LEAST_WEIGHT_OF_NOW = 0.2


def fit_stepwise(rows: Rows) -> RiskModel:
    apart = rows.every(10)
    design = Design(apart)
    columns, weights = design.columns(apart), _group_weights(apart.positive)
    chosen = _select(columns, apart, weights)
    coefficients = np.zeros(columns.shape[1])
    _, coefficients[chosen] = fit_logistic(
        columns[:, chosen], apart.positive, weights, ridge=_RIDGE
    )
    lagged = _lagged(design.columns(rows) @ coefficients, rows)
    smoothing = _fit_smoothing(lagged, rows)
    known = ~np.isnan(lagged)
    smoothed = np.nan_to_num(lagged) @ smoothing / (known @ smoothing)
    intercept, (slope,) = fit_logistic(smoothed[:, np.newaxis], rows.positive, ridge=1e-4)
    return RiskModel(
        name="stepwise",
        intercept=significant(intercept),
        terms=design.terms(coefficients * slope),
        threshold=0.5,
        smoothing=tuple(round(float(weight), 3) for weight in smoothing),
    )


def _group_weights(positive: Flags) -> Floats:
    """Positive and negative windows weigh the same in all, as in the thesis's model I."""
    return np.where(positive, 1 / max(positive.sum(), 1), 1 / max((~positive).sum(), 1))


def _select(columns: Floats, rows: Rows, weights: Floats) -> list[int]:
    """The first feature enters whatever its test, so that there is a model to judge."""
    chosen: list[int] = []
    left = list(range(columns.shape[1]))
    while left and len(chosen) < _MOST_TERMS:
        if chosen:
            tests = _score_tests(columns, chosen, rows, weights)
            worthy = [at for at in left if tests[at] > _ENTER_CHI_SQUARE]
        else:
            worthy = left
        if not worthy:
            break
        best = min(worthy, key=lambda at: _loss(columns[:, [*chosen, at]], rows, weights))
        left.remove(best)
        chosen.append(best)
        for earlier in chosen[:-1]:
            others = [at for at in chosen if at != earlier]
            if _score_tests(columns, others, rows, weights)[earlier] < _REMOVE_CHI_SQUARE:
                chosen = others
    return chosen


def _logits(columns: Floats, rows: Rows, weights: Floats) -> Floats:
    intercept, coefficients = fit_logistic(columns, rows.positive, weights, ridge=_RIDGE)
    return intercept + columns @ coefficients


def _loss(columns: Floats, rows: Rows, weights: Floats) -> float:
    return log_loss(_logits(columns, rows, weights), rows.positive, weights)


def _score_tests(columns: Floats, chosen: list[int], rows: Rows, weights: Floats) -> Floats:
    """For each column, chi-square for adding it, with its variance taken over patients."""
    probabilities = expit(_logits(columns[:, chosen], rows, weights))
    root = np.sqrt(weights * probabilities * (1 - probabilities))[:, np.newaxis]
    held = np.column_stack((np.ones(len(columns)), columns[:, chosen]))
    novel = columns - held @ np.linalg.lstsq(root * held, root * columns)[0]
    by_patient = np.zeros((rows.patient.max() + 1, columns.shape[1]))
    residuals = weights * (rows.positive - probabilities)
    np.add.at(by_patient, rows.patient, novel * residuals[:, np.newaxis])
    tests: Floats = by_patient.sum(0) ** 2 / ((by_patient**2).sum(0) + 1e-18)
    return tests


def _lagged(logits: Floats, rows: Rows) -> Floats:
    """Columns for now, 10 and 20 minutes ago. NaN where that window is not among the rows."""
    keys = rows.record * (rows.end_s.max() + 1e4) + rows.end_s  # ascending, as the rows are
    wanted = keys[:, np.newaxis] - SMOOTHING_STEP_S * np.arange(_SMOOTHING_WINDOWS)
    found = keys.searchsorted(wanted)
    return np.where(keys[found] == wanted, logits[found], np.nan)


def _fit_smoothing(lagged: Floats, rows: Rows) -> Floats:
    """A second regression, on the three logits. The weights add up to 1."""
    whole = ~np.isnan(lagged).any(axis=1)
    positive = rows.positive[whole]
    weights = np.zeros(_SMOOTHING_WINDOWS)
    if positive.any() and not positive.all():
        _, weights = fit_logistic(
            lagged[whole], positive, _group_weights(positive), ridge=_RIDGE, non_negative=True
        )
    weights[0] = max(weights[0], _LEAST_WEIGHT_OF_NOW * weights.sum(), 1e-9)
    return weights / float(weights.sum())
