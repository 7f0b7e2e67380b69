"""The tables of docs/accuracy.md: python -m bench.accuracy.report CORPUS [--only PART]"""

from collections import defaultdict
from dataclasses import replace
from statistics import median
from unittest.mock import patch

import numpy as np

from bench.accuracy.fit_changes import cross_validate
from bench.accuracy.tracks import (
    Track,
    by_group,
    corpus_parser,
    hear_tracks,
    load_tracks,
    markdown,
    score_tracks,
)
from rtmeter import load_config
from rtmeter.tracking import periodicity
from rtmeter.tracking.accents import DOWNBEAT
from rtmeter.tracking.metre import BAR, BAR_LENGTHS

_CAUTIONS = (-3, -2, -1, 0, 1, 2, 4)
_STEADY = ("gtzan", "spcup", "controls")


def headline(tracks, scores) -> dict[str, float]:
    table = by_group(tracks, scores)
    steady = [score for t, score in zip(tracks, scores, strict=True) if t.group in _STEADY]
    return {
        **{f"{name} live F": table[name]["live_f"] for name in ("band", "edits", "songs")},
        **{f"{name} delay (s)": table[name]["delay_s"] for name in ("band", "edits")},
        "band pairwise F": table["band"]["pfm"],
        "gtzan downbeat F": table["gtzan"]["downbeat_f"],
        "False a minute": 60
        * sum(s.announced for s in steady)
        / sum(s.annotated_s for s in steady),
    }


def print_rows(title, rows) -> None:
    print(markdown(title, rows, list(next(iter(rows.values())))), end="\n\n", flush=True)


def classes(tracks, args) -> None:
    scores, found = score_tracks(tracks, load_config(overrides=args.set)), defaultdict(list)
    for track, score in zip(tracks, scores, strict=True):
        for change in score.changes if track.group == "band" else ():
            found[change.true_type].append(change)
    print(
        "| Class | Found within 8 s | Named rightly | Median delay (s) |",
        "|" + " --- |" * 4,
        sep="\n",
    )
    for name, changes in found.items():
        hits = [c for c in changes if c.delay_s is not None and c.delay_s <= 8]
        named = sum(hit.heard_type == name for hit in hits)
        delay = f"{median(hit.delay_s for hit in hits):.1f}" if hits else ""
        print(f"| {name} | {len(hits)} of {len(changes)} | {named} | {delay} |")
    genres = [replace(t, group=t.name.split("_")[0] if t.group == "gtzan" else "") for t in tracks]
    table = {name: row for name, row in by_group(genres, scores).items() if name}
    print(f"\n{markdown('Genre', table, ['beat_f', 'beat_amlt', 'downbeat_f'])}\n", flush=True)


def caution(tracks, args) -> None:
    configs = {
        str(c): load_config(overrides=[*args.set, f"tracker.caution={c}"]) for c in _CAUTIONS
    }
    print_rows(
        "Caution", {k: headline(tracks, score_tracks(tracks, c)) for k, c in configs.items()}
    )


def _without_bars(track: Track) -> Track:
    accents, each, whole = (
        x.copy() for x in (track.heard.accents, track.heard.each, track.heard.whole)
    )
    accents[:, DOWNBEAT], whole[:, 1 + BAR] = 0, -10
    each[..., 1 : 1 + len(BAR_LENGTHS)] = 3.0 * (BAR_LENGTHS == 4)
    removed = {"accents": accents, "each": each, "whole": whole, "timbre": 0 * track.heard.timbre}
    return replace(track, heard=replace(track.heard, **removed))


def ablation(tracks, args) -> None:
    """The weights in [changes] are fitted again for each row. The networks are not."""

    def row(tracks, *overrides, without=()):
        config = load_config(overrides=[*args.set, *overrides])
        return headline(tracks, cross_validate(tracks, config, without=without)[1])

    with patch.object(periodicity, "SCALES_S", np.full(3, periodicity.SCALES_S[1])):
        one_scale = [t for speed in args.speeds for t in hear_tracks(args.corpus, speed)]
    rows = {
        "Whole": row(tracks),
        "No NMF or HMM": row(
            tracks, "changes.template_odds=1", without=("novelty", "new_template")
        ),
        "No bar features": row([_without_bars(track) for track in tracks]),
        "One window length": row(one_scale, "metergram.windows_s=6"),
    }
    print_rows("Tracker", rows)


def main() -> None:
    parts = {part.__name__: part for part in (classes, caution, ablation)}
    parser = corpus_parser(__doc__)
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    tracks = load_tracks(args)
    for name in [args.only] if args.only else parts:
        parts[name](tracks, args)


if __name__ == "__main__":
    main()
