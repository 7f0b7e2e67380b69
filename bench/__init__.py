"""Comparisons, profiling, tuning and training. Not installed."""
