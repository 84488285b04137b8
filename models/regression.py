"""Weighted logistic regression on arrays."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls
from scipy.special import expit

from models.protocol import Flags, Floats

_MOST_STEPS = 30
_CONVERGED = 1e-5
_LONGEST_STEP = 2.0
"""Newton's method can overshoot where the classes are nearly separate."""


def fit_logistic(
    columns: Floats,
    positive: Flags,
    weights: Floats | None = None,
    *,
    ridge: float = 1e-6,
    lasso: float = 0.0,
    non_negative: bool = False,
) -> tuple[float, Floats]:
    """The intercept and coefficients with the least penalised mean log-loss.

    The penalty is `ridge / 2` times their sum of squares, and `lasso` times that of their sizes.
    """
    weights = np.ones(len(positive)) if weights is None else weights
    weights = weights / weights.sum()
    share = float(np.clip(weights @ positive, 1e-9, 1 - 1e-9))
    intercept, coefficients = float(np.log(share / (1 - share))), np.zeros(columns.shape[1])
    for _ in range(_MOST_STEPS if len(coefficients) else 0):
        logits = intercept + columns @ coefficients
        probabilities = expit(logits)
        curvature = weights * np.maximum(probabilities * (1 - probabilities), 1e-6)
        target = curvature * logits + weights * (positive - probabilities)
        # Centring takes the intercept, which has no penalty, out of the equations.
        centre = curvature @ columns / curvature.sum()
        centred = columns - centre
        gram = (centred.T * curvature) @ centred
        solved = _solve(gram, centred.T @ target, ridge, lasso, non_negative)
        step = solved - coefficients
        intercept_step = target.sum() / curvature.sum() - centre @ solved - intercept
        longest = max(float(np.abs(step).max()), abs(intercept_step))
        scale = _LONGEST_STEP / max(longest, _LONGEST_STEP)
        intercept += float(scale * intercept_step)
        coefficients = coefficients + scale * step
        if longest < _CONVERGED:
            break
    return intercept, coefficients


def log_loss(logits: Floats, positive: Flags, weights: Floats) -> float:
    return float(weights @ np.logaddexp(0, np.where(positive, -logits, logits)) / weights.sum())


def _solve(gram: Floats, moment: Floats, ridge: float, lasso: float, non_negative: bool) -> Floats:
    """One Newton step's penalised least squares."""
    size = len(moment)
    if non_negative:
        return _solve_non_negative(gram + ridge * np.eye(size), moment - lasso)
    if not lasso:
        return np.asarray(np.linalg.solve(gram + ridge * np.eye(size), moment), dtype=np.float64)
    # A coefficient is the difference of two that are not negative, whose sum is then its size.
    both = np.block([[gram, -gram], [-gram, gram]]) + ridge * np.eye(2 * size)
    halves = _solve_non_negative(both, np.concatenate((moment, -moment)) - lasso)
    return halves[:size] - halves[size:]


def _solve_non_negative(gram: Floats, moment: Floats) -> Floats:
    lower = np.linalg.cholesky(gram)
    target = solve_triangular(lower, moment, lower=True)
    solution: Floats = nnls(lower.T, target, maxiter=100 * len(moment))[0]
    return solution
