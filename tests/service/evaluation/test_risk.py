"""The shipped surface model, through the whole pipeline."""

import numpy as np
import pytest

from models.model_file import load_model
from models.scorer import RiskScore
from service.alerts.events import AlertKind, AlertRaised
from service.evaluation.risk import evaluate_cohort
from service.evaluation.risk_page import pairs_charts
from service.evaluation.risk_pairs import evaluate_pairs, list_pairs
from service.pipeline import Pipeline, PipelineSpec
from service.sources.simulator.ecg import EcgSimulator
from service.sources.simulator.scenario import Scenario
from service.training.cohort import Member
from service.training.extraction import Reading, extract
from service.training.trainer import has_seen
from streaming.errors import InputError


def simulated(scenario, minutes, seed=1):
    simulator = EcgSimulator(seed, scenario, turn_s=600)
    return simulator.rate_hz, simulator.read(round(60 * minutes * simulator.rate_hz))


def outputs(rate_hz, samples, kind):
    pipeline = Pipeline(PipelineSpec(rate_hz, samples.shape[1], organisation=False))
    return [output for output in pipeline.push(samples) if isinstance(output, kind)]


def test_changing_the_signal_after_a_windows_end_leaves_its_score():
    rate_hz, samples = simulated(Scenario.SINUS, 14)
    changed, cut = samples.copy(), round(720 * rate_hz)
    changed[cut:] = simulated(Scenario.AF, 14, seed=2)[1][cut:]
    before, after = (outputs(rate_hz, signal, RiskScore) for signal in (samples, changed))
    assert all(score.risk for score in before)
    assert before[:3] == after[:3]
    assert before[3] != after[3]


def test_the_simulators_rising_ectopy_raises_af_risk():
    (alert,) = outputs(*simulated(Scenario.ECTOPY, 32), AlertRaised)
    assert alert.kind is AlertKind.AF_RISK
    assert "premature atrial beats up from" in alert.message


def test_waveforms_and_beat_times_agree_on_real_records(data):
    members = [m for m in list_pairs(data / "afpdb") if m.patient in ("p01", "p19", "p47")]
    waveform, beats = (
        [extract(m, Reading(beats=b)).record for m in members] for b in (None, "qrs")
    )
    result = evaluate_pairs(waveform, beats, load_model("surface"))
    assert [pair.near for pair in result.pairs] == ["p02", "p20", "p48"]
    assert result.right["model"] == 3
    assert result.agreement["score"].rank_correlation > 0.8
    assert result.agreement["score"].median_difference < 0.01
    assert pairs_charts(result)[0].as_svg().count("<circle") == 3


def test_a_healthy_day_raises_no_alert(data):
    record = extract(Member("16265", data / "nsrdb" / "16265.hea"), Reading()).record
    result = evaluate_cohort([record], None, None, lambda: None)
    assert not result.cross_validated
    assert result.assessment.cohort.windows > 1200
    assert result.assessment.alert.alerts == 0


def test_the_shipped_model_is_never_judged_on_its_own_patients_unfolded(data):
    record = extract(Member("113", data / "ltafdb" / "113.hea"), Reading()).record
    assert np.any(record.labels.positive)
    assert has_seen(load_model("surface"), [record])
    with pytest.raises(InputError, match="refitting it in folds"):
        evaluate_cohort([record], None, None, lambda: None)
