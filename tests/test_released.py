"""Files that earlier releases wrote still open whole."""

import json
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from dsp_kernels.network import accent_step
from rtmeter import Tracker, load_config, load_setlist
from rtmeter.cli.main import main
from rtmeter.configuration.charts import Chart
from rtmeter.evaluation.logs import read_events
from rtmeter.setlists.take_cache import read_take
from rtmeter.tracking.features.frame import FEATURES, MUSIC, OUTPUTS, PEOPLE
from rtmeter.tracking.networks import weights
from tests.symbolic.songs import song

FOLDER = Path(__file__).parent / "released"


@pytest.mark.parametrize("name", ["config-1.toml", "04abd5c/config.toml"])
def test_every_key_of_a_released_config_loads_silently_and_can_be_read(piece, name):
    with warnings.catch_warnings(action="error"):
        config = load_config(FOLDER / name)
    document = tomllib.loads((FOLDER / name).read_text(encoding="utf-8"))
    del document["format"]
    for section, table in document.items():
        for key, value in table.items():
            found = getattr(getattr(config, section), key)
            assert found == (tuple(value) if isinstance(value, list) else value), key
    events = Tracker(piece.samplerate, config).process(piece.audio)
    assert [event.to_dict()["event"] for event in events].count("modulation") == 1


def test_the_fitted_weights_of_the_classifier_still_load_silently():
    with warnings.catch_warnings(action="error"):
        config = load_config(FOLDER / "fitted-1.toml")
    assert (config.hmm.known, config.hmm.lag[1], config.changes.unsettled_logit) == (2.7, 0.47, -8)
    with pytest.warns(UserWarning, match=r"no longer act.*: hmm\.known$"):
        assert load_config(overrides=["hmm.known=1"]).hmm.known == 1


def test_a_key_that_no_longer_acts_says_so_once(piece_path, capsys):
    assert load_config().changes.least_age_s == 2.8
    with pytest.warns(UserWarning, match=r"no longer act.*: changes\.least_age_s$"):
        assert load_config(overrides=["changes.least_age_s=2"]).changes.least_age_s == 2
    assert main(["replay", str(piece_path), "--set", "changes.least_age_s=2"]) == 0
    assert capsys.readouterr().err.count("changes.least_age_s") == 1


def test_an_accent_network_of_format_1_hears_music_in_everything(monkeypatch):
    old = weights.read_weights(FOLDER / "accents-1.npz")
    monkeypatch.setattr(weights, "load_weights", lambda name: old)
    heard = np.zeros(OUTPUTS, np.float32)
    accent_step(np.zeros(FEATURES, np.float32), *weights.recurrent_network("accents"), heard)
    assert heard[:5] == pytest.approx(expit(np.linspace(-2, 2, 21)[:5]), abs=1e-3)
    assert heard[MUSIC] > 0.95 and heard[PEOPLE] < 0.05


def test_a_take_of_format_1_opens():
    chart, problem = read_take(FOLDER / "take-1.npz", Chart("Opener", ()))
    assert problem is None and [section.meter for section in chart.sections] == ["4/4"]
    assert [bar.edges_s[0] for bar in chart.take.bars] == pytest.approx([0, 2, 4])
    assert chart.take.activations.shape[1] == len(chart.take.templates) == 48


@pytest.mark.parametrize("release", ["b2a9cd2", "04abd5c"])
def test_a_log_opens_and_its_controls_give_events_with_all_its_fields(release, piece_path, capsys):
    log = FOLDER / release / "events.jsonl"
    old = [json.loads(line) for line in log.read_text().splitlines()]
    assert [(e["event"], e.get("at")) for e in read_events(log)] == [
        (e["event"], e.get("at")) for e in old
    ]
    assert main(["replay", str(piece_path), "--controls", str(log)]) == 0
    new = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    old_fields, fields = ({(e["event"], key) for e in each for key in e} for each in (old, new))
    assert old_fields <= fields
    assert [e for e in new if "control" in e] == [e for e in old if "control" in e] != []


def test_a_setlist_that_analyze_wrote_opens():
    (chart,) = load_setlist(FOLDER / "04abd5c" / "setlist.toml").songs
    found = [(section.name, section.meter, section.bpm, section.bars) for section in chart.sections]
    assert (chart.name, found) == ("Song 1", [("A", "4/4", 120, 8), ("B", "6/8", 80, None)])


def test_weights_of_format_2_open_with_every_array_that_is_used_today():
    old, shipped = weights.read_weights(FOLDER / "04abd5c/metre.npz"), weights.load_weights("metre")
    assert {key: old[key].shape for key in old} == {key: shipped[key].shape for key in shipped}


def test_a_trained_midi_model_still_answers(tmp_path, capsys):
    model = FOLDER / "b2a9cd2" / "midi-meter.npz"
    for meter in ("3/4", "4/4"):
        (path := tmp_path / "song.mid").write_bytes(song(meter, seed=99, bars=20))
        assert main(["midi-meter", str(path), "--model", str(model)]) == 0
        assert json.loads(capsys.readouterr().out)["meter"] == meter
