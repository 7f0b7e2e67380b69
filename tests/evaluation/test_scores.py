import mir_eval
import numpy as np
import pytest
from pytest import approx

from rtmeter.evaluation.annotations import Annotations, Section
from rtmeter.evaluation.scores import confusion, pool_scores, score_events

GRID_S = tuple(np.arange(0, 60, 0.5))
ABA = (Section(0, 20, "A"), Section(20, 40, "B", None, "T1"), Section(40, 60, "A", None, "TM"))


def beats(times_s, *, ahead_s=0.05, first=0):
    return [
        {"event": "beat", "t": at_s - ahead_s, "at": at_s, "beat": (first + index) % 4 + 1}
        for index, at_s in enumerate(times_s)
    ]


def modulation(at_s, delay_s=2.0, kind="T1", labels="AB"):
    sides = {"from": {"label": labels[0]}, "to": {"label": labels[1]}}
    return {"event": "modulation", "at": at_s, "t": at_s + delay_s, "type": kind, **sides}


def figures(events, offline=False, **truth):
    return pool_scores([score_events(events, Annotations(**truth), offline=offline)])


def test_no_annotations_give_no_figures():
    assert figures([*beats(GRID_S), modulation(20)]) == {}


def test_beats_and_downbeats_are_scored_apart():
    truth = {"beats_s": GRID_S, "downbeats_s": GRID_S[::4]}
    assert figures(beats(GRID_S), **truth) == {"beat_f": 1, "beat_amlt": 1, "downbeat_f": 1}
    assert figures(beats(GRID_S, first=1), **truth)["downbeat_f"] == 0
    assert figures(beats(GRID_S[10::2]), beats_s=GRID_S) == approx(
        {"beat_f": 2 / 3, "beat_amlt": 1}
    )


def test_a_late_beat_counts_when_it_was_announced_unless_offline():
    late = beats(GRID_S, ahead_s=-0.2)
    assert [figures(late, offline, beats_s=GRID_S)["beat_f"] for offline in (0, 1)] == [0, 1]


def test_the_last_levels_are_compared_with_each_annotator():
    events = [{"event": "meter", "levels": levels} for levels in ([99], [20, 60, 130, 240])]
    heard = figures(events, levels_bpm=((60, 120, 240), (60, 180)))
    assert heard["levels_f"] == approx((1 + 2 * 1 / 5) / 2)


def test_changes_by_window_deadline_and_class():
    events = [modulation(10), modulation(20.4, 2, "T2"), modulation(42, 7, "OC", "BA")]
    heard = figures(events, sections=ABA)
    expected = {
        **{"change_f3": 0.8, "change_f05": 0.4, "live_f": 0.4},
        **{"change_precision": 2 / 3, "change_recall": 1, "type": 0, "family": 0.5},
        **{"delay_s": (2.4 + 9) / 2, "true_to_guess_s": 1.2, "guess_to_true_s": 2},
    }
    assert {name: heard[name] for name in expected} == approx(expected)
    assert not {"live_f", "delay_s"} & figures(events, True, sections=ABA).keys()


def test_one_modulation_answers_one_change():
    sections = (
        Section(0, 20, "A"),
        Section(20, 22, "B", None, "T1"),
        Section(22, 40, "A", 1, "SA"),
    )
    track = score_events([modulation(21)], Annotations(sections=sections))
    assert confusion([track, track]) == {"SA": {"missed": 2}, "T1": {"T1": 2}}


def test_changes_are_pooled_and_false_alarms_come_from_steady_tracks():
    one = (Section(0, 20, "A"), Section(20, 40, "B"))
    heard = pool_scores(
        [
            score_events([], Annotations(sections=ABA)),
            score_events([modulation(20)], Annotations(sections=one)),
            score_events([modulation(9)], Annotations(sections=(Section(0, 30, "A"),))),
            score_events([modulation(9)], Annotations()),
        ]
    )
    assert (heard["change_f3"], heard["false_per_min"]) == approx((2 / 5, 2))


def test_relock_is_the_first_of_four_right_beats_or_the_whole_section():
    slow_s = np.arange(20, 40, 0.8)
    truth = {
        "beats_s": (*GRID_S[:40], *slow_s),
        "sections": (Section(0, 20, "A", 120), Section(20, 40, "B", 75)),
    }
    events = beats([*GRID_S[:40], *slow_s[:3], 22.0, *slow_s[3:]])
    assert figures(events, **truth)["relock_s"] == approx(2.4)
    assert figures(beats(GRID_S), **truth)["relock_s"] == 20


@pytest.mark.parametrize("seed", range(5))
def test_section_measures_are_mir_evals(seed):
    rng = np.random.default_rng(seed)
    edges_s = [0, *np.sort(rng.choice(np.arange(1, 60), 4, replace=False)).tolist(), 60]
    labels = ["A", *rng.permutation(list("ABCB"))]
    events = [modulation(edges_s[i], labels=labels[i - 1 : i + 1]) for i in range(1, 5)]
    heard = figures(events[::-1], sections=ABA)
    true_spans = np.array([(section.start_s, section.end_s) for section in ABA], float)
    sides = (true_spans, list("ABA"), np.column_stack([edges_s[:-1], edges_s[1:]]) * 1.0, labels)
    pairwise = [heard[name] for name in ("pairwise_precision", "pairwise_recall", "pfm")]
    assert pairwise == approx(mir_eval.segment.pairwise(*sides, frame_size=0.25))
    entropy = [heard[f"entropy_{name}"] for name in ("over", "under", "f")]
    assert entropy == approx(mir_eval.segment.nce(*sides, frame_size=0.25))
    deviation = [heard["true_to_guess_s"], heard["guess_to_true_s"]]
    assert deviation == approx(mir_eval.segment.deviation(sides[0], sides[2], trim=True))
