import pytest

from models.maze import MAZE_MODELS

DISCHARGE, SIX_MONTHS, YEAR = MAZE_MODELS


def test_the_discharge_model_gives_the_known_log_odds():
    assert DISCHARGE.log_odds(6.2, 0.086, 0.042) == pytest.approx(-1.46, abs=0.005)
    assert DISCHARGE.log_odds(6.8, 0.100, 0.029) == pytest.approx(0.77, abs=0.005)
    assert DISCHARGE.probability(6.8, 0.100, 0.029) == pytest.approx(0.683, abs=0.002)


def test_the_later_models_tell_the_published_group_means_apart():
    assert SIX_MONTHS.probability(6.17, 0.087, 0.040) < 0.1
    assert SIX_MONTHS.probability(7.09, 0.11, 0.028) > 0.7
    assert YEAR.probability(6.15, 0.086, 0.041) < 0.1
    assert YEAR.probability(7.03, 0.10, 0.027) > 0.6


def test_an_absurd_index_does_not_overflow():
    assert YEAR.probability(6, 0.1, 1e6) == 0
