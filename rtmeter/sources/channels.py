"""Which channels of an input the tracker is given."""

from collections.abc import Sequence
from dataclasses import replace

from rtmeter.configuration import Config
from rtmeter.errors import within
from rtmeter.sources.source import check_channels
from rtmeter.tracking.samples import check_own_channels


def choose_channels(
    wanted: Sequence[int], config: Config, available: int, name: str
) -> tuple[tuple[int, ...], Config]:
    """The channels to read, from 1, and the config for a tracker that is given only those.

    ``wanted`` (none means all) and ``tracker.own_channels`` both count the input's channels. The
    gear's own are read whether they are wanted or not.
    """
    own = config.tracker.own_channels
    check_channels(wanted, available, name)
    chosen = tuple(wanted or range(1, available + 1))
    if not own:
        return chosen, config
    with within(name):
        check_own_channels(own, available, chosen)
    chosen = tuple(sorted({*chosen, *own}))
    return chosen, with_own_channels(config, [chosen.index(number) + 1 for number in own])


def with_own_channels(config: Config, numbers: Sequence[int]) -> Config:
    return replace(config, tracker=replace(config.tracker, own_channels=tuple(numbers)))
