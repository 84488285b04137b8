"""The organisation measures on real AF, with the pipeline's own beats, and on recorded noise.

python -m benchmarks.organisation_recorded $AFWATCH_DATA
"""

import sys
from pathlib import Path

import numpy as np
import wfdb
from scipy.stats import mannwhitneyu

from service.characterisation import characterise
from service.pipeline import Pipeline, PipelineSpec
from service.sources.recordings import ReadOptions, open_recording
from streaming.events import Organisation, Side, SignalKind
from streaming.organisation.measures import MEASURE_NAMES
from tests.support.organisation import drawn_af, monitor_rows

NOISE_UV = 80
NOISE_TRIALS = 20


def termination(folder):
    """n: AF that goes on; t: AF that stops at once; s: AF that stops a minute later."""
    groups = {kind: [] for kind in "nst"}
    for path in sorted(folder.glob("*.hea")):
        groups[path.stem[0]].append(characterise(open_recording(path), ()).findings.values)
    print(f"{'aftdb: medians':22}{'n':>9}{'s':>9}{'t':>9}  AUC n>t      p  AUC n>s  records")
    for name in MEASURE_NAMES:
        n, s, t = ([each[name] for each in groups[kind] if name in each] for kind in "nst")
        if n and name != "channel":
            stops, stops_later = mannwhitneyu(n, t), mannwhitneyu(n, s)
            print(
                f"{name:22}{np.median(n):9.3g}{np.median(s):9.3g}{np.median(t):9.3g}"
                f"{stops.statistic / len(n) / len(t):9.2f}{stops.pvalue:7.3f}"
                f"{stops_later.statistic / len(n) / len(s):9.2f}{len(n + s + t):9}"
            )


def intracardiac(path):
    print(f"\n{'iafdb':8}{'dominant Hz':>12}{'cycle ms':>10}{'apart':>8}{'rows within 10%':>18}")
    for name in ("CS12", "CS34", "CS56", "CS78", "CS90", "II", "V1", "aVF"):
        sides = (Side.LEFT,) if name.startswith("CS") else ()
        options = ReadOptions(SignalKind.ELECTROGRAM if sides else SignalKind.ECG, (name,))
        findings = characterise(open_recording(path, options), sides).findings
        whole = findings.values
        if "cycle_length_ms" not in whole:
            print(f"{name:8}  {findings.reasons['cycle_length_ms']}")
            continue
        line = f"{name:8}{whole['dominant_hz']:12.2f}{whole['cycle_length_ms']:10.0f}"
        if sides:
            samples = np.concatenate(list(open_recording(path, options).blocks(10)))
            rows = [row.measures for row in monitor_rows(samples, 1000.0, [], sides)]
            agreed = sum(disagreement(row) <= 0.1 for row in rows if row["cycle_length_ms"])
            line += f"{disagreement(whole):8.1%}{agreed:12} of {len(rows)}"
        print(line)


def disagreement(measures):
    return abs(measures["dominant_hz"] * measures["cycle_length_ms"] / 1000 - 1)


def intensive_care(folder):
    found = []
    for path in sorted(folder.glob("mimic_perform_af_*.hea")):
        recording = open_recording(path)
        pipeline = Pipeline(PipelineSpec(recording.rate_hz, len(recording.channel_names)))
        outputs = [output for block in recording.blocks(10) for output in pipeline.push(block)]
        found += [o.measures["dominant_hz"] is not None for o in outputs if type(o) is Organisation]
    print(f"\nICU patients in AF: a frequency in {np.mean(found):.1%} of {len(found)} rows")


def noise_alone(folder):
    print(f"\nDrawn beats, no f-waves, {NOISE_UV} uV of noise: rows that give a frequency")
    noises = {
        f"{name} {lead + 1}": noise
        for name in ("bw", "ma", "em")
        for lead, noise in enumerate(wfdb.rdrecord(folder / name).p_signal.T)
    }
    noises["white"] = np.random.default_rng(0).normal(size=len(noises["bw 1"]))
    for name, noise in noises.items():
        found = []
        for seed, part in enumerate(np.array_split(noise, NOISE_TRIALS)):
            af = drawn_af(seed, len(part) / 360, 360.0, amplitude_uv=0, noise_uv=3)
            samples = af.samples + NOISE_UV * ((part - part.mean()) / part.std())[:, None]
            rows = monitor_rows(samples, af.rate_hz, af.beat_times_s)
            found += [row.measures["dominant_hz"] is not None for row in rows]
        print(f"  {name:6}{np.mean(found):7.1%} of {len(found)}")


if __name__ == "__main__":
    data = Path(sys.argv[1])
    termination(data / "aftdb")
    intracardiac(data / "iafdb/iaf1_afw")
    intensive_care(data / "icu")
    noise_alone(data / "noise")
