"""Lays the defaults, a preset, a file and single overrides on top of one another."""

import os
import tomllib
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import get_origin

from rtmeter.configuration.retired import idle_keys
from rtmeter.configuration.schema import Schema
from rtmeter.configuration.sections import Config
from rtmeter.errors import RtmeterError
from rtmeter.text import decode_text, reason, stray_character

CONFIG_FORMAT = 1
FITTED = "fitted.toml"
_MAX_FILE_BYTES = 1 << 20
_SCHEMA = Schema(Config)


def load_config(
    path: str | os.PathLike[str] | None = None,
    *,
    preset: str | Iterable[str] | None = None,
    overrides: str | Iterable[str] = (),
) -> Config:
    """Load the defaults, then each ``preset``, then the file at ``path``, then ``overrides``.

    Raises RtmeterError for an unknown key or a bad value, and warns of a key that no longer acts.

    >>> load_config(overrides=["clock.latency_ms=12"]).clock.latency_ms
    12.0
    """
    if not isinstance(path, str | os.PathLike | None):
        raise RtmeterError(
            f"a config cannot be a {type(path).__name__}: give the path of a TOML file, "
            "or call load_config(overrides=['section.key=value'])"
        )
    values = _read_file(_shipped_folder() / FITTED) | _read_preset("default")
    for name in _listed("presets", preset or (), "preset=['band']"):
        values |= _read_preset(name)
    if path is not None:
        if str(path) in _shipped_files() and not Path(path).is_file():
            raise RtmeterError(
                f"'{path}' is a preset, and no file: "
                f"use --preset {path}, or load_config(preset='{path}')"
            )
        values |= _read_file(Path(path))
    listed = _listed("overrides", overrides, "overrides=['section.key=value']")
    values.update(map(_read_override, listed))
    config = _SCHEMA.build(values)
    if idle := ", ".join(idle_keys(config)):
        warnings.warn(f"these settings no longer act, so remove them: {idle}", stacklevel=2)
    return config


def as_config(config: Config | str | os.PathLike[str] | None) -> Config:
    """What a ``config`` argument means: a config itself, the path of one, or the defaults."""
    return config if isinstance(config, Config) else load_config(config)


def amend(config: Config, section: str, options: Iterable[str]) -> Config:
    """Lay each of ``key=value``, ``preset=NAME`` or ``config=FILE`` over one section, in turn."""
    values: dict[str, object] = {}
    for option in options:
        key, _, text = option.partition("=")
        if key == "preset":
            values |= _read_preset(text)
        elif key == "config":
            values |= _read_file(Path(text))
        else:
            values.update([_read_override(f"{section}.{option}")])
    prefix = f"{section}."
    own = {key.removeprefix(prefix): values[key] for key in values if key.startswith(prefix)}
    return replace(config, **{section: replace(getattr(config, section), **own)})


def read_settings(source: str | Path) -> dict[str, object]:
    """The checked values of a preset by its name, or of a file, each under ``section.key``."""
    return _read_file(source) if isinstance(source, Path) else _read_preset(source)


def _listed(name: str, texts: str | Iterable[str], example: str) -> list[str]:
    is_many = isinstance(texts, Iterable) and not isinstance(texts, str | Mapping)
    listed: list[object] = [*texts] if is_many else [texts]
    if not all(isinstance(item, str) for item in listed):
        raise RtmeterError(f"{name} are text: write {example}")
    return [str(item) for item in listed] if texts else []


def _read_preset(name: str) -> dict[str, object]:
    shipped = _shipped_files()
    if name not in shipped:
        raise RtmeterError(
            f"no preset is called '{name}': choose from {', '.join(shipped)}, "
            "or give a file of your own with --config"
        )
    return _read_file(shipped[name])


def _shipped_folder() -> Path:
    """The wheel carries ``config/`` inside this package; a checkout has it at the top."""
    package = Path(__file__).resolve().parent
    return package / "shipped" if (package / "shipped").is_dir() else package.parents[1] / "config"


def _shipped_files() -> dict[str, Path]:
    paths = sorted(_shipped_folder().glob("*.toml"))
    return {path.stem: path for path in paths if path.name != FITTED}


def _read_file(path: Path) -> dict[str, object]:
    text = ""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
        if len(data) > _MAX_FILE_BYTES:
            raise RtmeterError("too large to be a config: name a TOML file")
        return _read_document(tomllib.loads(text := decode_text(data)))
    except OSError as error:
        raise RtmeterError(f"cannot read {path} ({reason(error)}): check the path") from None
    except (ValueError, RecursionError) as error:
        cure = stray_character(text, error) or "write 'key = value' lines under a [section]"
        raise RtmeterError(f"{path}: not valid TOML ({error}): {cure}") from None
    except RtmeterError as error:
        raise RtmeterError(f"{path}: {error}") from None


def _read_document(document: dict[str, object]) -> dict[str, object]:
    version = document.pop("format", CONFIG_FORMAT)
    if type(version) is not int or version != CONFIG_FORMAT:
        raise RtmeterError(
            f"format is {version!r}, and this rtmeter reads {CONFIG_FORMAT}: "
            f"upgrade rtmeter, or write format = {CONFIG_FORMAT}"
        )
    values: dict[str, object] = {}
    for name, table in document.items():
        if isinstance(table, dict):
            values |= {f"{name}.{key}": value for key, value in table.items()}
        else:
            values[name] = table
    return {key: _SCHEMA.check(key, value) for key, value in values.items()}


def _read_override(override: str) -> tuple[str, object]:
    """Read ``section.key=value``. Text needs no quotes, and a list no brackets."""
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals:
        raise RtmeterError(f"'{override}' has no value: write section.key=value")
    kind = _SCHEMA.kind(key)
    value = _parse_value(text)
    if kind is str and not isinstance(value, str):
        value = text
    if get_origin(kind) is tuple and not isinstance(value, list):
        value = [_parse_value(item.strip()) for item in text.split(",") if item.strip()]
    return key, _SCHEMA.check(key, value)


def _parse_value(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        try:
            return float(text)  # TOML refuses ".5" and "5."
        except ValueError:
            return text
