"""Measures the tracker: its accuracy against annotations, its cost, and its latency.

To score events from a script::

    from rtmeter.evaluation.annotations import read_annotations
    from rtmeter.evaluation.scores import pool_scores
    from rtmeter.evaluation.scores import score_events

    tracks = [score_events(events, read_annotations(audio)) for audio, events in runs]
    print(pool_scores(tracks))
"""
