import numpy as np
import pytest

from rtmeter.sources.ring import RingBuffer


def ramp(first, count):
    return np.arange(first, first + count, dtype=np.float32)[:, None] * np.float32([1, -1])


@pytest.mark.parametrize("seed", range(5))
def test_every_frame_is_either_read_in_its_place_or_counted_as_lost(seed):
    random = np.random.default_rng(seed)
    ring = RingBuffer(100, 2)
    written = read = 0
    for _ in range(300):
        for count in random.integers(0, 130, size=random.integers(0, 3)):
            ring.write(ramp(written, count), 0.0)
            written += count
        lost, block = ring.read()
        assert lost == max(written - read - 100, 0)
        np.testing.assert_array_equal(block, ramp(read + lost, written - read - lost))
        read = written


def test_frames_overwritten_during_a_read_are_lost_and_not_returned():
    ring = RingBuffer(100, 2)
    ring.write(ramp(0, 90), 0.0)

    class Interrupted(np.ndarray):
        def take(self, *args, **options):
            ring._data = np.asarray(self)
            ring.write(ramp(90, 30), 0.0)
            return ring._data.take(*args, **options)

    ring._data = ring._data.view(Interrupted)
    lost, block = ring.read()
    assert lost == 20
    np.testing.assert_array_equal(block, ramp(20, 70))
    np.testing.assert_array_equal(ring.read()[1], ramp(90, 30))
