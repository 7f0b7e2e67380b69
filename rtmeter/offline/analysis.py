"""``rtmeter.analyze``."""

import os
from dataclasses import replace

import numpy as np

import rtmeter
from rtmeter.configuration import Config
from rtmeter.configuration.loader import as_config
from rtmeter.configuration.offline import METHODS
from rtmeter.errors import RtmeterError
from rtmeter.events import Meter, StartEvent
from rtmeter.offline.alignment import sensed_changes
from rtmeter.offline.bars import find_bars
from rtmeter.offline.beats import find_beats
from rtmeter.offline.boundaries import mend
from rtmeter.offline.count import count_of
from rtmeter.offline.count_ins import count_in_of
from rtmeter.offline.input import Listening, Progress, Source, listen
from rtmeter.offline.metergram import spectra_of
from rtmeter.offline.methods import default, lartillot, thesis
from rtmeter.offline.methods.segmentation import Span
from rtmeter.offline.result import Analysis
from rtmeter.offline.sections import (
    as_played,
    beat_events,
    centroid_of,
    joined,
    numbered,
    section_events,
    section_of,
)
from rtmeter.offline.uneven import laid_over, stretches_of, with_beats
from rtmeter.tracking.features.frame import FRAME_HZ
from rtmeter.tracking.samples import LOWEST_RATE_HZ, warm_up_clicks


def analyze(
    source: Source,
    samplerate: int | None = None,
    *,
    method: str = "default",
    config: Config | str | os.PathLike[str] | None = None,
) -> Analysis:
    """Find the sections, metres, modulations and beats of a whole recording.

    ``source`` is a path, or an array of (frames,) or (frames, channels) with its ``samplerate``::

        for section in rtmeter.analyze("take.flac").sections:
            print(section.to_dict())

    Raises RtmeterError if it is not audio, or is too short to hold a metre.
    """
    return analyze_with(source, samplerate, method, as_config(config), None)


def analyze_with(
    source: Source,
    samplerate: int | None,
    method: str,
    config: Config,
    progress: Progress | None,
    channels: tuple[int, ...] = (),
) -> Analysis:
    if not isinstance(method, str) or method not in METHODS:
        raise RtmeterError(f"no method is called {method!r}: choose from {', '.join(METHODS)}")
    background_s = background_for(method, config)
    listening = listen(
        source,
        samplerate,
        background_s=background_s,
        progress=progress,
        config=config,
        channels=channels,
    )
    return interpret(listening, method, config)


def background_for(method: str, config: Config) -> float | None:
    """The ``background_s`` that a method must be listened with."""
    return config.lartillot.background_s if method == "lartillot" else None


def interpret(listening: Listening, method: str, config: Config) -> Analysis:
    heard, duration_s, settings = listening.heard, listening.duration_s, config.analysis
    spectra, sensed = spectra_of(heard.flux), sensed_changes(heard)
    beats = find_beats(heard, sensed, config)
    bars = find_bars(heard, sensed, beats, config)
    count = count_of(beats, bars)
    stretches = []
    if method == "default":
        found = default.segment(heard, beats, bars, config)
        spans, count = mend(joined(found.spans), count, heard, sensed, settings.seam_weights)
        spans = as_played(spans, spectra)
        stretches = [*stretches_of(heard, count, spectra, config)]
        found = replace(found, spans=laid_over(spans, stretches, config.uneven.shortest_s))
    elif method == "lartillot":
        assert listening.accentuation is not None
        curve, rows = listening.accentuation, len(spectra.entropy)
        found = lartillot.segment(curve, rows, duration_s, settings.shortest_s, config.lartillot)
    else:
        found = thesis.segment(method, spectra, beats, duration_s, config.thesis)
    is_quiet = heard.power <= config.tracker.silent_power
    spans = [Span(0.0, duration_s, Meter("A"))] if is_quiet.all() else joined(found.spans)
    frames = [(int(span.start_s * FRAME_HZ), int(span.end_s * FRAME_HZ) + 1) for span in spans]
    silent = [bool(2 * is_quiet[first:end].sum() > end - first) for first, end in frames]
    reliability = np.interp(spectra.entropy, [settings.sure_entropy, settings.lost_entropy], [1, 0])
    sections = [section_of(span, spectra, reliability, count) for span in spans]
    sections = numbered(spans, sections) if method == "default" else sections
    counted = with_beats(beat_events(count, sections), stretches)
    events = [*section_events(spans, sections, silent), *counted]
    events.sort(key=lambda event: getattr(event, "t", 0))
    centroid_bpm, tempi = found.centroid_bpm, (config.tracker.min_bpm, config.tracker.max_bpm)
    starts_s = {section.song: section.start_s for section in reversed(sections) if section.song}
    counts = {song: count_in_of(heard, at_s, *tempi) for song, at_s in starts_s.items()}
    return Analysis(
        method=method,
        duration_s=duration_s,
        sections=tuple(sections),
        events=(StartEvent(listening.samplerate, rtmeter.__version__), *events),
        times_s=spectra.times_s,
        centroid_bpm=centroid_of(sections, spectra) if centroid_bpm is None else centroid_bpm,
        reliability=reliability,
        problem=listening.problem,
        _metergram=spectra.metergram,
        _activations=found.activations,
        _count_ins={song: count for song, count in counts.items() if count},
    )


def warm_up() -> None:
    """Compile or load every kernel, so that workers need not each do it."""
    analyze(warm_up_clicks(), LOWEST_RATE_HZ)
