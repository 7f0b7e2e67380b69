"""Progress bars on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, ProgressColumn

from rtmeter.text import say

_REDRAW_S = 0.2


def _bar(stack: ExitStack, *more: ProgressColumn) -> tuple[Progress, bool]:
    """A bar, and whether there is a terminal to show it."""
    console = Console(stderr=True)
    is_shown = console.is_terminal and not console.is_dumb_terminal
    # With no thread to redraw it, the bar takes nothing from any timings, and forking is safe.
    columns = (*Progress.get_default_columns(), *more)
    bar = Progress(
        *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False
    )
    return stack.enter_context(bar) if is_shown else bar, is_shown


@contextmanager
def step_progress(
    verb: str, total: int, *, quiet: bool = False
) -> Iterator[Callable[[str, bool], None]]:
    """A bar on a terminal, or else a line a step. Each step has words, which may be a problem."""
    with ExitStack() as stack:
        bar, is_shown = _bar(stack, MofNCompleteColumn())
        task = bar.add_task(verb, total=total)

        def advance(words: str, is_problem: bool) -> None:
            bar.update(task, advance=1, refresh=is_shown)
            if is_problem or not (is_shown or quiet):
                say(f"[{bar.tasks[0].completed:.0f}/{total}] {words}")

        yield advance


@contextmanager
def time_progress(verb: str, total_s: float) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, which is told how many seconds of audio are done."""
    with ExitStack() as stack:
        bar, is_shown = _bar(stack)
        task, drawn_s = bar.add_task(verb, total=total_s or None), 0.0

        def advance(done_s: float) -> None:
            nonlocal drawn_s
            if is_shown and time.monotonic() - drawn_s > _REDRAW_S:
                bar.update(task, completed=done_s, refresh=True)
                drawn_s = time.monotonic()

        yield advance
