"""Events as the detectors would give them for a scripted rhythm."""

from streaming.events import Beat, BeatKind, EpisodeEnd, EpisodeKind, EpisodeStart, RhythmSettled

LAG_S = 5


def script(duration_s, rate_bpm=lambda _: 80, **spans_by_kind):
    events = []
    for kind, spans in spans_by_kind.items():
        for start_s, end_s in spans:
            events.append(EpisodeStart(EpisodeKind(kind), start_s, start_s + LAG_S))
            end_lag_s = 4 if kind == "unusable" else LAG_S - 0.001
            events.append(EpisodeEnd(EpisodeKind(kind), start_s, end_s, end_s + end_lag_s))

    def is_usable(time_s):
        return not any(start <= time_s < end for start, end in spans_by_kind.get("unusable", ()))

    events += [
        RhythmSettled(time_s - LAG_S, time_s)
        for time_s in range(LAG_S, duration_s + 1)
        if is_usable(time_s) and is_usable(time_s - LAG_S)
    ]
    time_s = 0.0
    while time_s < duration_s:
        rr_s = 60 / rate_bpm(time_s)
        time_s += rr_s
        if is_usable(time_s):
            events.append(Beat(time_s, time_s + 0.3, BeatKind.NORMAL, rr_s))
    return sorted((e for e in events if e.emitted_s <= duration_s), key=lambda e: e.emitted_s)
