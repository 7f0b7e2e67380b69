"""A fitted model of each method: making it, storing it, and asking it."""

import io
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dsp_kernels.jit import F64
from rtmeter.errors import RtmeterError
from rtmeter.symbolic import accent_model, forest, prima
from rtmeter.symbolic.examples import Example
from rtmeter.symbolic.features import Features, features_of
from rtmeter.symbolic.meters import FIRST_CANDIDATE, METER_OF, METERS, Signature, log_sum
from rtmeter.symbolic.notes import STEPS_PER_QUARTER, Notes
from rtmeter.text import reason

FORMAT = 2
"""Any change to the features makes a new format. Format 1 is the same but for the forest."""
_FORMATS_READ = (1, FORMAT)
SHIPPED = Path(__file__).with_name("model.npz")

_METHODS = {
    "accents": (accent_model.fit, accent_model.scores),
    "prima-mdb": (prima.fit_by_difference, prima.scores),
    "prima-ga": (prima.fit_by_evolution, prima.scores),
}
METHODS = tuple(_METHODS)
_LARGEST_BYTES = 16 << 20
# The powers to which the two opinions on the metre are raised before they are multiplied.
_ACCENTS_POWER, _FOREST_POWER = 0.4, 0.8
_VOTES_FLOOR = 0.01

Model = dict[str, dict[str, F64]]
"""The arrays of each method, by name."""


@dataclass(frozen=True, slots=True)
class Estimate(Signature):
    probability: float
    """That both are right."""


def fit_model(
    examples: Sequence[Example], *, seed: int = 0, methods: Sequence[str] = METHODS
) -> Model:
    """The model answers only with metres that the examples have."""
    known = {example.signature.meter for example in examples}
    recast = [e.recast for e in examples if e.recast and e.recast.signature.meter in known]
    model = {}
    for method in methods:
        # PRIMA's priors are the shares of the metres, which recast songs would distort.
        chosen = [*examples, *recast] if method == "accents" else examples
        truth = np.array([e.features.candidate(e.signature) for e in chosen])
        model[method] = _METHODS[method][0]([e.features for e in chosen], truth, seed)
    if "accents" in model:
        meters = np.array([METERS.index(e.signature.meter) for e in examples])
        model["accents"] |= forest.fit([e.features for e in examples], meters, seed)
    return model


def estimate(model: Model, song: Features, method: str = METHODS[0]) -> Estimate:
    """The likeliest metre, and then its likeliest bar line."""
    scores = _METHODS[method][1](model[method], song)
    if "roots" in model[method]:
        scores = _with_votes(scores, forest.votes(model[method], song))
    probabilities = np.exp(scores - log_sum(scores))
    meter = np.add.reduceat(probabilities, FIRST_CANDIDATE).argmax()
    best = np.where(meter == METER_OF, probabilities, -1).argmax()
    downbeat_quarters = float(song.downbeats_steps()[best] / STEPS_PER_QUARTER)
    return Estimate(METERS[meter], downbeat_quarters, float(probabilities[best]))


def _with_votes(scores: F64, votes: F64) -> F64:
    """Weighs the metres anew. Within each, the odds of its bar lines stay."""
    meters = np.nan_to_num(np.logaddexp.reduceat(scores, FIRST_CANDIDATE), neginf=0.0)
    changes = (_ACCENTS_POWER - 1) * meters + _FOREST_POWER * np.log(votes + _VOTES_FLOOR)
    return np.asarray(scores + changes[METER_OF])


def model_bytes(model: Model) -> bytes:
    arrays: dict[str, Any] = {
        f"{method}.{name}": _narrowed(array)
        for method, parameters in model.items()
        for name, array in parameters.items()
    }
    file = io.BytesIO()
    np.savez_compressed(file, format=FORMAT, **arrays)
    return file.getvalue()


def load_model(path: Path = SHIPPED) -> Model:
    cure = "make one with --train"
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _LARGEST_BYTES:
                raise ValueError
        with np.load(path, allow_pickle=False) as file:
            version = file["format"]
            if version not in _FORMATS_READ:
                raise RtmeterError(f"{path} is a model for another release of rtmeter: {cure}")
            model: Model = {method: {} for method in METHODS}
            for key in set(file) - {"format"}:
                method, name = key.split(".")
                model[method][name] = file[key].astype(float)
        if version == FORMAT and "roots" not in model["accents"]:
            raise ValueError
        _try_out(model)
    except OSError as error:
        raise RtmeterError(f"cannot read {path} ({reason(error)}): check --model") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError):
        raise RtmeterError(f"{path} is not a whole model for midi-meter: {cure}") from None
    return model


def _narrowed(array: F64) -> Any:
    """In half precision where that loses nothing, or else in single."""
    with np.errstate(over="ignore"):
        half = array.astype(np.float16)
    return half if np.array_equal(half, array) else array.astype(np.float32)


def _try_out(model: Model) -> None:
    """Fails now, and not in the middle of a batch, if an array is missing or misshapen."""
    ones = np.ones(16, np.int64)
    scale = Notes(STEPS_PER_QUARTER * ones.cumsum(), np.ones(16), ones, ones, ones, ones, 120.0)
    song = features_of(scale)
    with np.errstate(all="ignore"):
        if not np.isfinite([estimate(model, song, method).probability for method in model]).all():
            raise ValueError
