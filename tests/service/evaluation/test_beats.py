from dataclasses import replace

import numpy as np
import pytest
from wfdb.processing import compare_annotations

from service.evaluation.beats import Detections, match_beats, score_beats
from service.evaluation.noise import Signal, add_noise, read_noise
from service.evaluation.reference import Reference, Span
from streaming.errors import InputError
from tests.support.ecg import draw


def labelled(classes, times_s=None, duration_s=1000.0):
    times_s = 400.0 + np.arange(len(classes)) if times_s is None else np.array(times_s)
    return Reference("r", duration_s, Span(0, duration_s), times_s, np.array([*classes]), (), ())


def detected(classes, times_s):
    return Detections(np.array(times_s, dtype=float), np.array([*classes], dtype="U1"))


@pytest.mark.parametrize("seed", range(5))
def test_matching_agrees_with_wfdbs_comparator(seed):
    random = np.random.default_rng(seed)
    reference = np.cumsum(random.integers(88, 300, 1000))  # samples at 250 Hz
    kept = reference[random.random(1000) > 0.05]
    moved = kept + random.integers(-43, 43, len(kept))
    found = np.unique([*moved, *random.choice(reference[-1], 60)])
    theirs = compare_annotations(reference, found, 38)
    assert np.count_nonzero(match_beats(reference / 250, found / 250) >= 0) == theirs.tp
    assert theirs.fn > 50


def test_a_beat_matches_only_its_closest_detection_within_150_ms():
    partners = match_beats(np.array([1.0, 2.0, 3.0]), np.array([0.9, 1.02, 2.16, 3.14]))
    assert partners.tolist() == [1, -1, 3]


def test_classes_are_scored_as_ec57_has_it():
    found = detected("NVVNVSV", [400, 401, 402, 403, 404, 405, 405.5])
    figures = score_beats(labelled("NVFVNSV"), found).figures()
    assert (figures["beats"], figures["missed"], figures["false"]) == (7, 1, 1)
    assert figures["v_se"] == figures["v_ppv"] == pytest.approx(1 / 3)  # the fusion is excused
    assert (figures["s_se"], figures["p_se"]) == (1.0, None)


def test_the_first_five_minutes_and_ventricular_flutter_are_left_out():
    reference = labelled("NNN", [100, 299.95, 600])
    reference = replace(reference, ventricular_flutter=(Span(400, 500),))
    score = score_beats(reference, detected("NNVN", [50, 300.05, 450, 600]))
    assert score.pairs == {("N", "N"): 1}
    assert score.scored_s == 600


def test_beats_in_unusable_time_are_missed():
    found = replace(detected("NN", [400, 401]), unusable=(Span(400.5, np.inf),))
    figures = score_beats(labelled("NN"), found).figures()
    assert figures["qrs_se"] == 0.5
    assert figures["unusable_fraction"] == pytest.approx(599.5 / 700)


def test_no_detections_at_all_are_scored():
    figures = score_beats(labelled("NN"), detected("", [])).figures()
    assert (figures["qrs_se"], figures["qrs_ppv"]) == (0.0, None)


def test_noise_comes_in_bursts_at_the_stated_levels():
    times_s = np.arange(1.0, 700)
    lead = draw(times_s, 700, 200.0, ((1000, 0.0, 0.01),), noise_uv=0)
    ecg = Signal(np.hstack([lead, 0.5 * lead]).astype(np.float32), 200.0)
    clock_s = np.arange(700 * 200)[:, None] / 200
    noise = Signal((np.sin(2 * np.pi * 10 * clock_s) * [3, 70] + 5).astype(np.float32), 200.0)
    added = add_noise(ecg, labelled("N" * 699, times_s), noise, 1.0).samples - ecg.samples
    power = added.reshape(700, 200, 2).var(axis=1)
    assert np.flatnonzero(power[:, 0]).tolist() == [*range(300, 420), *range(540, 660)]
    ratios_db = 10 * np.log10(np.array([1000, 500]) ** 2 / 8 / power[350])
    assert ratios_db == pytest.approx([1.0, 6.5], abs=0.01)


def test_a_flat_noise_record_is_refused(tmp_path):
    path = tmp_path / "flat.csv"
    path.write_text("time_s,ECG (uV)\n" + "".join(f"{i / 250},0\n" for i in range(1000)))
    with pytest.raises(InputError, match="flat"):
        read_noise(path)
