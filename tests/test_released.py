"""Files that earlier releases wrote still open whole."""

import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from dsp_kernels.network import accent_step
from rtmeter import Tracker, load_config
from rtmeter.cli.main import main
from rtmeter.configuration.charts import Chart
from rtmeter.setlists.take_cache import read_take
from rtmeter.tracking.features.frame import FEATURES, MUSIC, OUTPUTS, PEOPLE
from rtmeter.tracking.networks import weights

FOLDER = Path(__file__).parent / "released"


def test_every_key_of_the_first_config_loads_silently_and_can_be_read(piece):
    with warnings.catch_warnings(action="error"):
        config = load_config(FOLDER / "config-1.toml")
    document = tomllib.loads((FOLDER / "config-1.toml").read_text(encoding="utf-8"))
    del document["format"]
    for section, table in document.items():
        for key, value in table.items():
            found = getattr(getattr(config, section), key)
            assert found == (tuple(value) if isinstance(value, list) else value)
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
