"""The one error that rtmeter raises for bad input."""

from collections.abc import Iterator
from contextlib import contextmanager


class RtmeterError(Exception):
    """Something that the user can mend. The message is one line: the cause, then the cure."""


@contextmanager
def within(place: object) -> Iterator[None]:
    """Begin the message of any RtmeterError with the file, song or bar that is at fault."""
    try:
        yield
    except RtmeterError as error:
        raise RtmeterError(f"{place}: {error}") from None
