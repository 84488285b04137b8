import pytest

from service.episodes import Episode, EpisodeLog
from streaming.events import EpisodeKind
from tests.support.script import script


def ended(log, duration_s, **rhythm):
    reported = log.push(script(duration_s, **rhythm)) + log.close(duration_s)
    return [episode for episode in reported if episode.end_s is not None]


def test_a_long_episode_has_its_own_heart_rate_and_the_burden_so_far():
    (episode,) = ended(
        EpisodeLog(), 4000, af=[(1000, 3000)], rate_bpm=lambda t: 120 if 1000 < t < 3000 else 60
    )
    assert episode.heart_rate_bpm == pytest.approx(120, abs=0.2)
    assert episode.af_burden == pytest.approx(2 / 3)


def test_unusable_time_counts_neither_as_af_nor_as_analysed():
    _, af = ended(EpisodeLog(), 500, af=[(100, 400)], unusable=[(200, 300)])
    assert af.af_burden == pytest.approx(200 / 300)


def test_an_open_episode_ends_with_the_signal():
    (episode,) = ended(EpisodeLog(), 100, af=[(40, 999)])
    assert (episode.start_s, episode.end_s, episode.start_emitted_s) == (40, 100, 45)


@pytest.mark.parametrize(
    ("af_after", "spans"), [([(3, 100)], [(-300, 100)]), ([(60, 100)], [(-300, -20), (60, 100)])]
)
def test_af_open_at_a_restart_carries_on_only_if_it_is_found_at_once(af_after, spans):
    log = EpisodeLog()
    log.restore({"totals_s": [280, 1000]}, Episode(EpisodeKind.AF, -300, -20, 0, 0, {}))
    assert [(e.start_s, e.end_s) for e in ended(log, 200, af=af_after)] == spans
