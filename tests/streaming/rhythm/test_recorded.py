"""Real recordings through the whole pipeline. None of them was used to fit the timing network."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from service.alerts.events import AlertKind, AlertRaised
from service.evaluation.af import gross_score, score_record
from service.pipeline import Pipeline, PipelineSpec
from service.sources.recordings import open_recording

ONSET, END = AlertKind.AF_ONSET, AlertKind.AF_END


def af_alerts(samples, rate_hz):
    pipeline = Pipeline(PipelineSpec(rate_hz, samples.shape[1], organisation=False))
    raised = [output for output in pipeline.push(samples) if isinstance(output, AlertRaised)]
    return [(alert.kind, alert.emitted_s) for alert in raised if alert.kind in (ONSET, END)]


def read(record):
    recording = open_recording(record)
    return np.concatenate(list(recording.blocks(600))), recording.rate_hz


def test_record_201_gives_the_same_three_alerts_at_two_sample_rates(data):
    samples, rate_hz = read(data / "mitdb/201")
    alerts = af_alerts(samples, rate_hz)
    assert alerts == [
        (ONSET, pytest.approx(36, abs=6)),
        (END, pytest.approx(640, abs=15)),
        (ONSET, pytest.approx(1634, abs=10)),
    ]
    resampled = af_alerts(resample_poly(samples, 25, 36), 250.0)
    assert resampled == [(kind, pytest.approx(time_s, abs=5)) for kind, time_s in alerts]


@pytest.mark.parametrize("record", ["mitdb/106", "mitdb/207", "mitdb/208", "svdb/865", "svdb/880"])
def test_frequent_ectopics_raise_no_alert(data, record):
    assert af_alerts(*read(data / record)) == []


def test_af_in_the_cpsc_records_is_found_by_duration(data):
    records = sorted((data / "cpsc2021").glob("*.hea"))
    figures = gross_score(score_record(path.with_suffix("")) for path in records).figures()
    assert figures["duration_se"] > 0.93
    assert figures["duration_ppv"] > 0.95
