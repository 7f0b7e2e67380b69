"""The tables of docs/accuracy.md: python -m bench.accuracy.report CORPUS [--only PART]"""

from collections import defaultdict
from dataclasses import replace
from statistics import median

from bench.accuracy.fit_hmm import cross_validate, fitting_parser, generated_tracks, problem_of
from bench.accuracy.tracks import (
    by_group,
    load_tracks,
    markdown,
    score_tracks,
)
from rtmeter import load_config

_CAUTIONS = (-2, -1, 0, 1, 2)
NMF = ("misfit", "novelty", "strangeness", "recall")
SENSE = (
    *("sensed_tempo", "sensed_bar", "sensed_split", "sensed_top", "sensed_freedom"),
    *("sense", "any_change", "unsettled", "unrest", "uncounted", "counted"),
)
_STEADY = ("gtzan", "spcup", "controls", "whole")


def headline(tracks, scores) -> dict[str, float]:
    table = by_group(tracks, scores)
    steady = [score for t, score in zip(tracks, scores, strict=True) if t.group in _STEADY]
    return {
        **{f"{name} live F": table[name]["live_f"] for name in ("band", "edits", "songs")},
        **{f"{name} delay (s)": table[name]["delay_s"] for name in ("band", "edits")},
        "band delay back (s)": table["band"]["delay_back_s"],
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


def ablation(tracks, args) -> None:
    """The HMM is fitted again, and cross-validated, for each row."""
    config = load_config(overrides=args.set)
    problem = problem_of([*tracks, *generated_tracks(args)], config)
    rows = {"NMF, no sense of change": SENSE, "Networks, no NMF": NMF, "Both": ()}
    scores = {name: cross_validate(problem, tracks, signs) for name, signs in rows.items()}
    print_rows("Tracker", {name: headline(tracks, each) for name, each in scores.items()})


def main() -> None:
    parts = {part.__name__: part for part in (classes, caution, ablation)}
    parser = fitting_parser(__doc__)
    parser.add_argument("--only", choices=parts)
    args = parser.parse_args()
    tracks = load_tracks(args)
    for name in [args.only] if args.only else parts:
        parts[name](tracks, args)


if __name__ == "__main__":
    main()
