import sys

import numpy as np
import pytest

from rtmeter import load_config
from rtmeter.live.show import Show
from rtmeter.sources.source import BlockSource

CONFIG = load_config()


def status_after(*parts, is_live=True):
    """Each part is some seconds, and their level."""
    blocks = (np.full((1000, 1), level, np.float32) for count, level in parts for _ in range(count))
    source = BlockSource(
        "mic", blocks, samplerate=1000, channels=1, settings=CONFIG.input, paced=False
    )
    source.is_live = is_live
    show = Show(source, lambda _: [], load_config(overrides=["input.stall_s=60"]), realtime=False)
    show.run([])
    return show.status


@pytest.mark.parametrize("system", ["darwin", "linux"])
def test_a_denied_microphone_gives_zeros_and_only_macos_is_told_of_the_permission(
    monkeypatch, system
):
    monkeypatch.setattr(sys, "platform", system)
    status = status_after((20, 0))
    (notice,) = status.notices
    assert status.is_blank and notice.startswith("only zeros are coming from mic: ")
    assert ("microphone permission" in notice) == (system == "darwin")


def test_it_is_said_once_and_shown_while_it_lasts():
    status = status_after((9, 0), (1, 0.1), (9, 0), (1, 0.1))
    assert (len(status.notices), status.is_blank) == (1, False)
    assert status_after((1, 0.1), (9, 0)).is_blank


def test_faint_noise_a_short_gap_and_a_gap_in_a_file_are_no_fault():
    assert not status_after((20, 1e-7)).notices
    assert not status_after((2, 0), (9, 0.1)).notices
    assert not status_after((1, 0.1), (20, 0), is_live=False).notices
