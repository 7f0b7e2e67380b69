"""Tables on standard output."""

from rich.console import Console, RenderableType


def print_plainly(*things: RenderableType) -> None:
    """No text is read as markup, and a pipe gets each row on one line."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 4096
    for thing in things:
        console.print(thing)
