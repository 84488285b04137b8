import numpy as np

from service.evaluation.noise import Signal
from service.evaluation.reference import Reference, Span
from service.fitting.ecg.class_rows import class_rows, class_variants
from service.fitting.ecg.perceptron import fit_network, log_odds, module_text
from service.fitting.ecg.qrs_rows import qrs_rows, qrs_variants
from service.fitting.ecg.variants import Example
from streaming.ecg.detector import EcgDetector
from streaming.ecg.network import CLASS_INPUTS, Networks, parse_network, shipped_networks
from tests.support.ecg import ATRIAL, NORMAL, VENTRICULAR, Run, draw


def test_a_fit_from_labelled_signal_gives_a_working_detector():
    random = np.random.default_rng(0)
    classes = np.array([*"NNNNNNSNNNNNNV"] * 16)
    times_s = np.cumsum(np.where(classes == "N", 0.85, 0.5))
    shapes = [{"N": NORMAL, "S": ATRIAL, "V": VENTRICULAR}[name] for name in classes]
    ecg = Signal(draw(times_s, 182, shapes=shapes).astype(np.float32), 250.0)
    example = Example(ecg, Reference("r", 182, Span(0, 182), times_s, classes, (), ()))
    noises = [Signal(random.normal(0, 1, (30_000, 2)).astype(np.float32), 250.0)]

    shipped = shipped_networks().qrs
    rows = [qrs_rows(v, shipped, random) for v in qrs_variants(example, noises, random)]
    qrs = fit_network(rows, 60, 0.02)
    rows = [class_rows(v, qrs, random) for v in class_variants(example, noises, random)]
    networks = Networks(qrs, fit_network(rows, 60, 0.3))

    result = Run(EcgDetector(250.0, 1, networks).push(ecg.samples))
    assert result.errors(times_s, 0, 175) == 0
    assert [result.kind_at(time_s) for time_s in times_s[28:200]] == classes[28:200].tolist()


def test_a_written_network_reads_back_with_the_same_outputs():
    network, module = shipped_networks().classes, {}
    exec(module_text(network, "classes beats"), module)
    read = parse_network(module["WEIGHTS"], CLASS_INPUTS)
    inputs = np.random.default_rng(0).normal(size=(20, network["first"].shape[2]))
    np.testing.assert_allclose(log_odds(read, inputs), log_odds(network, inputs), atol=1e-3)
