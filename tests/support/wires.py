"""Simulated patients with wires, and what the detector makes of them."""

from service.evaluation.wires_patients import TestPatient
from service.sources.simulator.wires import WireSimulator
from service.sources.simulator.wires_patient import USUAL_SIDES, draw_patient
from streaming.electrogram.detector import ElectrogramDetector
from streaming.events import EpisodeStart


def simulate(*spells, seed=1, sides=USUAL_SIDES, rate_hz=500.0):
    simulator = WireSimulator(
        seed, rate_hz=rate_hz, patient=draw_patient(seed, sides), spells=spells, keep_labels=True
    )
    samples = simulator.read(round(rate_hz * sum(spell.duration_s for spell in spells)))
    return TestPatient(samples, rate_hz, sides, simulator.labels)


def detect(patient):
    return ElectrogramDetector(patient.rate_hz, patient.sides).push(patient.samples)


def of_type(kind, events, from_s=None, to_s=float("inf")):
    found = [event for event in events if isinstance(event, kind)]
    return found if from_s is None else [e for e in found if from_s <= e.time_s < to_s]


def started(events):
    return [start.kind for start in of_type(EpisodeStart, events)]
