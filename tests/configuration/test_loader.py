import codecs
import tomllib
from dataclasses import asdict, dataclass, field

import pytest

from rtmeter import RtmeterError, load_config
from rtmeter.configuration import loader
from rtmeter.configuration.schema import Schema
from tests.support import ROOT

TEXT = "# für die Bühne\n[clock]\nlatency_ms = 12.5\n"


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "\r").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "a.toml").write_bytes(data)
    assert load_config(tmp_path / "a.toml") == load_config(overrides=["clock.latency_ms=12.5"])
    assert load_config(tmp_path / "a.toml").clock.latency_ms == 12.5


def test_the_default_file_gives_the_defaults():
    document = tomllib.loads((ROOT / "config/default.toml").read_text(encoding="utf-8"))
    assert document.pop("format") == loader.CONFIG_FORMAT
    fitted = tomllib.loads((ROOT / "config/fitted.toml").read_text(encoding="utf-8"))
    config = asdict(load_config())
    assert document.keys() | fitted.keys() - {"format"} == config.keys() - {"hmm"}  # it is retired
    assert document["clock"] == config["clock"]
    assert not any(document[name].keys() & fitted.get(name, {}).keys() for name in document)


def test_later_layers_win(tmp_path, monkeypatch):
    (tmp_path / "p.toml").write_text("[clock]\nlatency_ms=1\ncatch_up_beats=1.5\nmax_bend=0.1")
    (tmp_path / "f.toml").write_text("[clock]\nlatency_ms=2\ncatch_up_beats=2.5")
    shipped = loader._shipped_files() | {"p": tmp_path / "p.toml"}
    monkeypatch.setattr(loader, "_shipped_files", lambda: shipped)
    clock = load_config(tmp_path / "f.toml", preset="p", overrides=["clock.latency_ms = .5"]).clock
    assert (clock.latency_ms, clock.catch_up_beats, clock.max_bend) == (0.5, 2.5, 0.1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[clock]\nlatncy_ms = 1", "'clock.latncy_ms': did you mean 'clock.latency_ms'"),
        ("[view]\nstall_s = 1", "did you mean 'input.stall_s'"),
        ("smooth_ms = 0.1", "did you mean 'clock.smooth_ms'"),
        ("[clock]\nmax_bend = 3", "clock.max_bend is 3: give a value from 0.01 to 0.5"),
        ("[clock]\nlatency_ms = nan", "give a number"),
        ("[clock]\nlatency_ms = true", "give a number"),
        ("[view]\nmodulations = 2.5", "give a whole number"),
        ("[clock]\nlatency_ms = 1,5", "line 2"),
        ("format = 2", "upgrade rtmeter"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, words):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(RtmeterError, match=rf"mine\.toml: .*{words}"):
        load_config(tmp_path / "mine.toml")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"path": "absent.toml"}, "cannot read absent.toml"),
        ({"preset": "../default"}, "choose from .*default"),
        ({"overrides": ["clock.latency_ms"]}, "section.key=value"),
        ({"overrides": ["clock.latency_ms=soon"]}, "give a number"),
    ],
)
def test_a_wrong_call_is_named(options, words):
    with pytest.raises(RtmeterError, match=words):
        load_config(**options)


@dataclass(frozen=True)
class Hints:
    bars: tuple[int, ...] = field(default=(4,), metadata={"range": (2, 7)})
    span: tuple[float, float] = (1.0, 2.0)
    mode: str = field(default="beat", metadata={"choices": ("beat", "24")})
    on: bool = False

    def __post_init__(self):
        if self.span[0] > self.span[1]:
            raise RtmeterError("span is upside down")


@dataclass(frozen=True)
class Root:
    hints: Hints


def load_hints(monkeypatch, *overrides):
    monkeypatch.setattr(loader, "_SCHEMA", Schema(Root))
    return Schema(Root).build(dict(map(loader._read_override, overrides))).hints


def test_any_section_of_plain_fields_loads(monkeypatch):
    assert load_hints(monkeypatch) == Hints()
    assert load_hints(
        monkeypatch, "hints.bars=3,7", "hints.span=[1, 3]", "hints.mode=24", "hints.on=true"
    ) == Hints((3, 7), (1.0, 3.0), "24", True)


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("hints.bars=[3, 9]", "an item of hints.bars is 9"),
        ("hints.span=1", "a list of 2 items"),
        ("hints.span=3,1", "upside down"),
        ("hints.mode=bar", 'choose from "beat", "24"'),
        ("hints.on=1", "true or false"),
    ],
)
def test_limits_hold_for_any_section(monkeypatch, override, words):
    with pytest.raises(RtmeterError, match=words):
        load_hints(monkeypatch, override)


@pytest.mark.parametrize("preset", ["band", "dj", "drums", "qlcplus", "resolume"])
def test_each_preset_loads_and_changes_something(preset):
    assert load_config(preset=preset) != load_config()


def test_presets_combine():
    config = load_config(preset=["dj", "resolume"])
    assert config.tracker == load_config(preset="dj").tracker
    assert config.osc == load_config(preset="resolume").osc


def test_one_override_needs_no_list():
    assert load_config(overrides="clock.latency_ms=12").clock.latency_ms == 12


def test_a_config_argument_may_be_a_config_a_path_or_nothing(tmp_path):
    (path := tmp_path / "stage.toml").write_text(TEXT, encoding="utf-8")
    config = loader.as_config(str(path))
    assert config.clock.latency_ms == 12.5
    assert loader.as_config(path) == config
    assert loader.as_config(config) is config
    assert loader.as_config(None) == load_config()


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        ({"path": "dj"}, "preset='dj'"),
        ({"path": {"clock": {"latency_ms": 12}}}, "give the path of a TOML file"),
        ({"overrides": {"clock.latency_ms": 12}}, "write overrides="),
        ({"overrides": [("clock.latency_ms", 12)]}, "write overrides="),
    ],
)
def test_an_argument_of_the_wrong_kind_names_the_cure(monkeypatch, tmp_path, arguments, cure):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(RtmeterError, match=cure):
        load_config(**arguments)
