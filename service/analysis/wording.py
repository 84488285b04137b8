"""Times and totals as people read them."""

from service.analysis.findings import Findings
from streaming.events import ATRIAL_ARRHYTHMIAS, EpisodeKind

EPISODE_LABELS = {
    EpisodeKind.AF: "AF",
    EpisodeKind.FLUTTER: "Flutter",
    EpisodeKind.VENTRICULAR: "Ventricular",
    EpisodeKind.UNUSABLE: "Unusable",
}


def clock(time_s: float) -> str:
    """Time since the start, as h:mm:ss."""
    minutes, seconds = divmod(int(max(0.0, time_s)), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def duration(length_s: float) -> str:
    minutes, seconds = divmod(round(length_s), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def one_line_summary(findings: Findings, duration_s: float) -> str:
    parts = [duration(duration_s), counted(len(findings.beat_times_s), "beat")]
    if heart_rate_bpm := findings.mean_heart_rate_bpm():
        parts[-1] += f" at {heart_rate_bpm:.0f} bpm"
    if episodes := findings.episodes(ATRIAL_ARRHYTHMIAS):
        total = duration(findings.time_in_s(ATRIAL_ARRHYTHMIAS))
        parts.append(f"{counted(len(episodes), 'episode')} of AF or flutter ({total})")
    elif findings.beat_times_s:
        parts.append("no AF found")
    if unusable_s := findings.time_in_s([EpisodeKind.UNUSABLE]):
        parts.append(f"{duration(unusable_s)} unusable")
    return ", ".join([*parts, counted(len(findings.alerts), "alert")])
