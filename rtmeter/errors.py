"""The one error that rtmeter raises for bad input."""


class RtmeterError(Exception):
    """Something that the user can mend. The message is one line: the cause, then the cure."""
