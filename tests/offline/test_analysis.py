import json
from dataclasses import replace

import numpy as np
import pytest

from rtmeter import RtmeterError, analyze
from rtmeter.configuration.offline import METHODS
from rtmeter.synth.pieces import Section
from tests.tracking.listening import RATE, column, only, play, scores


def dicts(analysis):
    return [event.to_dict() for event in analysis.events]


def test_it_tells_the_story(story, analysis):
    starts_s, meters = zip(*story.sections, strict=True)
    assert [section.start_s for section in analysis.sections] == pytest.approx(starts_s, abs=0.05)
    for section, meter in zip(analysis.sections, meters, strict=True):
        assert section.meter.label == meter.label
        assert section.meter.levels == pytest.approx(meter.levels, rel=0.01)
        assert max(section.weights) == pytest.approx(1)
        assert set(section.tempi) <= set(section.meter.levels)
        assert section.reliability > 0.5
    assert [change.type for change in analysis.modulations] == ["C1.1", "C1.1", "T2"]
    assert min(scores(story, dicts(analysis), 0)) > 0.99
    assert np.all((analysis.centroid_bpm > 30) & (analysis.centroid_bpm < 240))


def test_events_are_those_of_replay_in_order(analysis):
    events = json.loads(json.dumps(dicts(analysis), allow_nan=False))
    assert [event["event"] for event in events[:5]] == ["start", "state", "song", "meter", "beat"]
    assert np.all(np.diff(column(events[1:], "t")) >= 0)
    assert all(1 <= beat["beat"] <= beat["beats_per_bar"] for beat in only(events, "beat"))
    assert {change["at"] for change in only(events, "modulation")} <= {
        beat["at"] for beat in only(events, "beat") if beat["beat"] == 1
    }


def test_an_array_gives_what_its_file_gives(story, analysis):
    assert dicts(analyze(story.audio, RATE)) == dicts(analysis)
    damaged = np.column_stack([story.audio, -story.audio]) * 0.01
    damaged[1000] = np.nan
    kept = damaged.copy()
    assert [change.type for change in analyze(damaged, RATE).modulations] == ["C1.1", "C1.1", "T2"]
    assert np.array_equal(damaged, kept, equal_nan=True)


@pytest.mark.parametrize("method", METHODS[1:])
def test_each_published_method_finds_a_new_tempo(method):
    piece = play(Section(bars=12), Section(bpm=93, bars=10), Section(bpm=147, bars=15))
    found = analyze(piece.audio, RATE, method=method)
    heard_s = np.array([change.at for change in found.modulations])
    assert min(np.abs(heard_s - start_s).min() for start_s, _ in piece.sections[1:]) < 3
    assert any(abs(rate / 120 - 1) < 0.02 for rate in found.sections[0].meter.levels)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("level", "length_s"), [(0, 4), (0, 20), (0.1, 4), (0.1, 20)])
def test_silence_and_hiss_give_no_beats(method, level, length_s):
    hiss = np.random.default_rng(0).normal(0, level, length_s * 8000)
    found = analyze(hiss, 8000, method=method)
    json.dumps(dicts(found), allow_nan=False)
    assert not found.beats
    assert found.sections[0].reliability < 0.3


def test_a_passage_with_no_metre_is_a_section_and_a_silence_is_no_modulation():
    piece = play(Section(), Section(texture="free", bars=10), Section())
    found = analyze(piece.audio, RATE)
    assert [change.type for change in found.modulations] == ["NoMe", "NoMe"]
    assert not only(dicts(found), "beat", 19, 33)
    gap = analyze(
        np.concatenate([play(Section()).audio, np.zeros(20 * RATE), piece.audio[: 16 * RATE]]), RATE
    )
    assert list(column(only(dicts(gap), "state"), "state")) == ["locked", "silent", "locked"]
    assert not gap.modulations


@pytest.mark.parametrize("seed", range(4))
def test_a_rest_an_odd_bar_and_a_ramp_are_no_modulations(seed):
    groove = Section(bpm=110)
    sections = (
        *(groove, replace(groove, bars=2, texture="rest"), groove),
        *(replace(groove, bars=1, beats_per_bar=2), groove),
        *(replace(groove, end_bpm=132, bars=10), replace(groove, bpm=132)),
    )
    piece = play(*sections, seed=seed)
    found = analyze(piece.audio, RATE)
    assert len(found.sections) == 1
    assert min(scores(piece, dicts(found))) > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analyze(np.zeros(RATE), RATE), "too short to hold a metre"),
        (lambda: analyze([], RATE), "too short to hold a metre"),
        (lambda: analyze(np.zeros(RATE)), "pass samplerate"),
        (lambda: analyze("a.wav", RATE), "leave out samplerate"),
        (lambda: analyze(np.zeros((2, 99_999)), RATE), r"\(frames, channels\)"),
        (lambda: analyze(["a"], RATE), "real numbers"),
        (lambda: analyze(np.zeros(RATE), 100), "8000 to 192000"),
        (lambda: analyze("a.wav", method="nmf"), "choose from default, lbeta"),
    ],
)
def test_a_wrong_call_names_the_cure(call, message):
    with pytest.raises(RtmeterError, match=message):
        call()
