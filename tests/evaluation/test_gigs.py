"""The measures of a gig and of tightness, and their intervals, on scripted MIDI."""

import numpy as np
import pytest

from rtmeter import RtmeterError
from rtmeter.evaluation.annotations import read_annotations
from rtmeter.evaluation.gigs import score_gig
from rtmeter.evaluation.intervals import bootstrap
from rtmeter.evaluation.logs import read_dump
from rtmeter.evaluation.receiver import play_back
from rtmeter.evaluation.scores import TrackScore, pool_scores
from rtmeter.evaluation.tightness import quarter_samples
from rtmeter.outputs.midi_clock import CLOCK, CONTINUE, START, STOP

SONGS = "heard,first_beat,last_beat,count_in,name\n10,10,29.5,0,One\n48,50,69.5,1,Two\n"


def played(start_s, end_s, first=(START,)):
    clocks = [(at_s, (CLOCK,)) for at_s in np.arange(start_s, end_s - 1e-6, 0.5 / 24)]
    return [(start_s, first), *clocks, (end_s, (STOP,))]


def annotated(folder, songs=SONGS):
    beats = [(start_s + n / 2, n % 4 + 1) for start_s in (10, 50) for n in range(40)]
    np.savetxt(folder / "gig.beats", beats, "%g")
    (folder / "gig.songs.csv").write_text(songs)
    return read_annotations(folder / "gig.wav")


def test_a_gig(tmp_path):
    """It joins the first song two bars late, and comes back into the second a beat out."""
    sent = [*played(14, 32), *played(40, 42), *played(50, 60)]
    sent += [(60, (0xF2, 4, 0)), *played(60, 70, (CONTINUE,))]
    annotations = annotated(tmp_path)
    score = score_gig(annotations, np.array([5, 20, 33, 41]), play_back(sent))
    idle_s = 10 + 12.5 + 14
    assert not annotations.notes
    assert pool_scores([score]) == pytest.approx(
        {
            "gig_beat_f": (2 * 32 / 72 + 1) / 2,
            "gig_on_bar": (7 / 9 + 5 / 9) / 2,
            "gig_jolts": 0.5,
            "gig_join_s": 4,
            "gig_join_counted_s": 0,
            "gig_overrun_s": 1.5 - 0.5 / 24,
            "gig_runs_idle": (2 - 0.5 / 24) / idle_s,
            "gig_stray_per_min": 2 * 60 / idle_s,
        }
    )
    assert pool_scores([score_gig(annotations, np.zeros(0), None)]) == {"gig_stray_per_min": 0}


@pytest.mark.parametrize(
    ("songs", "words"), [("1,2,3,0", "not named"), (SONGS + "5,5,9,0,Three", "line 4")]
)
def test_a_bad_list_of_songs_is_named(tmp_path, songs, words):
    with pytest.raises(RtmeterError, match=words):
        annotated(tmp_path, songs)


def test_tightness_leaves_out_the_first_seconds_and_what_is_far_off():
    sent = [*played(0.05, 8), *played(10.01, 18), *played(20.03, 22), *played(24.2, 40)]
    samples = quarter_samples(play_back(sent), np.arange(0, 40, 0.5).tolist())
    figures = pool_scores([TrackScore(samples)])
    assert (figures["clock_p50_ms"], figures["clock_p90_ms"]) == pytest.approx((10, 30))


@pytest.mark.parametrize("line", ["x F8", "2.0", "2.0 GG", "0.5 F8", "nan F8"])
def test_a_bad_dump_is_named(tmp_path, line):
    (tmp_path / "a.midi.txt").write_text(f"1.0000 FA\n{line}\n")
    with pytest.raises(RtmeterError, match="line 2"):
        read_dump(tmp_path / "a.midi.txt")


def test_an_interval_is_that_of_the_mean_and_needs_two_tracks():
    values = np.random.default_rng(0).normal(size=50).tolist()

    def pool(some):
        return {"mean": np.mean(some)} | ({"rare": 1} if values[0] in some else {})

    found = bootstrap(values, pool)
    ends = np.mean(values) + 1.96 * np.std(values) / 50**0.5 * np.array([-1, 1])
    assert found.keys() == {"mean"} and found["mean"] == pytest.approx(ends, abs=0.03)
