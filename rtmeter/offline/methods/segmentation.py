"""What every method returns."""

from dataclasses import dataclass, replace

from dsp_kernels.jit import F32, F64
from rtmeter.events import Meter
from rtmeter.tracking.metre.classes import classify, section_label


@dataclass(frozen=True, slots=True)
class Span:
    """``drift`` is the tempo at its start and at its end, over that of ``meter``."""

    start_s: float
    end_s: float
    meter: Meter
    confidence: float = 0.5  # that a modulation opens it
    drift: tuple[float, float] = (1.0, 1.0)
    is_between_songs: bool = False  # or before the first, or after the last


@dataclass(frozen=True, slots=True)
class Segmentation:
    """``activations`` is (templates, frames), over the whole recording at any even rate."""

    spans: list[Span]
    activations: F32
    centroid_bpm: F64 | None = None  # over the metergram's rows, if the method has its own


def labelled(spans: list[Span]) -> list[Span]:
    """Each span with the label of the first that has its metre."""
    known: list[Meter] = []
    out = []
    for span in spans:
        label = next((m.label for m in known if classify(m, span.meter).type == "NoMo"), None)
        meter = replace(span.meter, label=label or section_label(len(known)))
        known += [] if label else [meter]
        out.append(replace(span, meter=meter))
    return out
