"""The metre HMM and its decoders, on scripted evidence."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dsp_kernels.metre import ENTERED, LAYERS, LEAVING, fill_transitions
from rtmeter import load_config
from rtmeter.offline.methods.default import posteriors
from rtmeter.tracking.metre.belief import IN_TEMPI, LAG_STEPS, MISFIT, Belief
from rtmeter.tracking.metre.dating import Dating
from rtmeter.tracking.metre.hmm import MetreHmm
from rtmeter.tracking.metre.transitions import sensed
from rtmeter.tracking.networks.metre import BAR, TEMPO
from tests.tracking.metre.scripted import Script, evidence

A, B = Belief(96.0, 4, (2,)), Belief(135.0, 4, (2,))


@pytest.mark.parametrize("seed", range(3))
def test_live_and_offline_posteriors_are_those_of_all_paths(seed):
    rng, config = np.random.default_rng(seed), load_config()
    moves = {"same": (-1, 0, -1), "new_tempo": (0, 6, 1), "uncounted": (0, 0, 0)}
    hmm = MetreHmm(replace(config, transitions=replace(config.transitions, **moves)), None)
    assert [hmm.place_of(metre) for metre in (A, B)] == [1, 2]
    hmm.belief[:] = 0
    hmm.belief[:10] = joint = rng.dirichlet(np.ones(10))
    for metre in (A, B, A, B, B):
        row = evidence(metre, rng.uniform(0, 8), TEMPO, rng.random())
        row["ending"] = rng.uniform(-0.02, -0.01)
        hmm.advance(metre, row, 20.0)
        logs = (hmm.emitting.table[:3] @ hmm.emitting.weights).ravel()
        emissions = np.exp([60 * row["ending"].item() + logs.max(), *logs])
        logits = hmm.moving.table[: hmm.move_count] @ hmm.moving.weights
        moves = fill_transitions(3, hmm.moves, logits, config.changes.settling, -60.0, hmm.read)
        assert_allclose(hmm.past[-1][1], moves, 1e-5)
        joint = joint[..., None] * hmm.past[-1][1] * emissions  # an axis for each step
        assert_allclose(hmm.belief[:10], joint.reshape(-1, 10).sum(0) / joint.sum(), 1e-6)
    entered, states = posteriors(hmm)
    for step in range(5):
        pairs = np.einsum(joint / joint.sum(), range(6), [step, step + 1])
        assert_allclose(states[step, :10], pairs.sum(0), 1e-5, 1e-12)
        assert entered[step] == pytest.approx(
            pairs[1 + LEAVING :: LAYERS, 1 + ENTERED :: LAYERS].sum()
        )
    assert 0.01 < entered.max() < 0.99


@pytest.mark.parametrize("gap_s", [0, 1, 2])
@pytest.mark.parametrize(("first", "second"), [(96, 135), (156, 185), (130, 104), (170, 70)])
def test_a_sure_tempo_gives_way_to_an_unrelated_one_only_by_a_modulation(first, second, gap_s):
    old, new = replace(A, bpm=first), replace(A, bpm=second)
    script = Script(old).play(old, 25).play(Belief(), gap_s).play(new, 15)
    (change,) = script.modulations
    assert (change["type"], change["from"]["bpm"], change["to"]["bpm"]) == ("TM", first, second)
    assert change["t"] < 33 and abs(change["at"] - 25) < 3


@pytest.mark.parametrize("bpm", [192, 48.5])
def test_an_octave_is_only_revised(bpm):
    script = Script(A).play(A, 25).play(replace(A, bpm=bpm), 15)
    assert not script.modulations
    assert (script.events[-1]["label"], script.events[-1]["bpm"]) == ("A", bpm)


@pytest.mark.parametrize(
    ("bpm", "confidence", "expected"),
    [(135, 0.95, 0), (135, 0.15, 1), (144, 0.95, 1), (72, 0.95, 1), (104, 0.95, 1), (60, 0.95, 0)],
)
def test_only_a_tempo_that_can_be_confused_may_be_revised(bpm, confidence, expected):
    hmm = Script(A).play(A, 25, confidence=confidence).decoder.hmm
    hmm.advance(new := replace(A, bpm=bpm), evidence(new), 25.0)
    assert [row[3] for row in hmm.moves[: hmm.move_count] if [*row[:2]] == [1, 2]] == [expected]


def test_caution_is_the_posterior_that_a_modulation_needs():
    found = []
    for caution in (-2, 0, 1):
        (change,) = (
            Script(A, f"tracker.caution={caution}").play(A, 20).play(B, 9, TEMPO).modulations
        )
        assert change["confidence"] >= 1 / (1 + np.exp(-caution)) - 0.001
        found.append(change["t"])
    assert found == sorted(found) and found[0] < found[-1]


@pytest.mark.parametrize(("ago_s", "expected"), [(0.5, 1), (7, 2)])
def test_a_change_that_is_dated_with_the_last_is_a_revision(ago_s, expected, monkeypatch):
    script, third = Script(A).play(A, 20).play(B, 9, TEMPO), replace(B, bpm=175)
    at_s, place = script.modulations[0]["at"] + ago_s, script.decoder.hmm.read
    monkeypatch.setattr(Dating, "date", lambda *_: (at_s, place))
    assert len(script.play(third, 9, TEMPO).modulations) == expected
    assert script.decoder.present == third


def test_a_section_that_lost_its_place_comes_back_with_its_label_and_templates():
    script = Script(A, "changes.most_recalled=1").play(A, 15).play(B, 15, TEMPO)
    states = script.decoder.hmm.states
    templates = states.sections["templates"][states.find(A)].copy()
    for beats in (3, 5, 7):
        script.play(replace(B, beats_per_bar=beats), 15, BAR)
        script.play(replace(B, beats_per_bar=beats, bpm=175), 15, TEMPO)
    assert states.find(A) is None and len(states.labels) == len(states.sections)
    script.play(A, 2, TEMPO)
    assert templates.any()
    assert_allclose(states.sections["templates"][states.find(A)], templates)
    assert script.play(A, 6, TEMPO).modulations[-1]["to"]["label"] == "A"


def test_what_a_section_has_learnt_is_not_tainted_by_the_next():
    script = Script(A).play(A, 30)
    section = script.decoder.hmm.states.sections[1]
    templates, usual = section["templates"].copy(), section["usual"][IN_TEMPI]
    assert abs(section["now"][MISFIT]) < 0.1
    script.play(B, 0.2 * (LAG_STEPS - 1))
    assert section["now"][MISFIT] > 3 and section["usual"][IN_TEMPI] >= usual
    assert_allclose(section["templates"], templates)


def test_templates_slide_with_a_drifting_tempo():
    script = Script(A).play(A, 10)
    for bpm in np.geomspace(96, 120, 150):
        script.play(replace(A, bpm=bpm), 0.2)
    states = script.decoder.hmm.states
    assert not script.modulations and states.bpm[1] == pytest.approx(120)
    assert len(states.labels) == 2 and states.sections["now"][1, MISFIT] < 0.5


def test_the_signs_are_what_their_names_say():
    waltz, floor = replace(A, beats_per_bar=3), 0.02
    script = Script(A).play(A, 20)
    hmm, row = script.decoder.hmm, evidence(waltz, 1.2, BAR, 0.9)
    row["bars"] = [0, 0.7, 0.3, 0, 0, 0]
    hmm.advance(waltz, row, 21.0)
    ages = np.exp(row["ages"][0]) / np.exp(row["ages"][0]).sum()
    assert_allclose(sensed(row, 21.0), row["changes"][0], atol=0.002)
    assert_allclose(sensed(row, 3.2)[BAR], 4 + np.log(ages[:3].sum() + 0.001), 1e-5)
    emitted = hmm.emitting.rows[:3]
    assert_allclose(emitted["bar"], [0, np.log(0.3 + floor), np.log(0.7 + floor)], 1e-6)
    assert (emitted["read"].tolist(), emitted["free"].tolist()) == ([0, 0, 1], [1, 0, 0])
    assert_allclose(emitted["out_of_time"], [0.9, 0, 0])
    moves = {(old, new): rest for old, new, *rest in hmm.moves[: hmm.move_count].tolist()}
    assert {*moves} == {(0, 0), (0, 2), (1, 0), (1, 1), (1, 2), (2, 0), (2, 2)}
    assert {pair for pair, (_, may_revise) in moves.items() if may_revise} == {
        (0, 0),
        (1, 1),
        (1, 2),
        (2, 2),
    }
    signs = hmm.moving.rows[[*moves].index((1, 2))]
    expected = {
        **{"new_bar": 1, "sensed_bar": 2, "new_tempo": 0, "same": 0, "known": 0, "unread": 0},
        **{"named_bar": np.log(0.7 + floor), "contrast": np.log(0.3 + floor), "clarity": 0.3},
        "uncounted": 4 * ages @ np.maximum(1 - 0.4 * np.arange(20) / (1.75 * waltz.bar_s), 0),
        "tenure": np.log(22 / 15),
    }
    assert {name: signs[name] for name in expected} == pytest.approx(expected, abs=0.002)
