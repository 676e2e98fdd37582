"""Keeps a dragged slider from sending a slow browser more than it can draw."""

from collections.abc import Callable

from bokeh.models import CustomJS

from trophic.explorer.page import parts


class Pacer:
    """After each move a number is sent to the browser, which answers once it has caught up.

    Of the moves that arrive meanwhile, only the last is made.
    """

    def __init__(self, attempt: Callable[[Callable[[], object]], None]) -> None:
        self._attempt = attempt
        self._waiting: Callable[[], object] | None = None
        self._sent, self._answered = parts.source("sent", ""), parts.source("answered", "")
        echo = CustomJS(args={"answered": self._answered}, code="answered.tags = [...cb_obj.tags]")
        self._sent.js_on_change("tags", echo)
        self._answered.on_change("tags", lambda attr, old, new: self.flush())
        self.root, self._count = self._sent, 0

    def submit(self, move: Callable[[], object]) -> None:
        """Make the move now, or when the browser is ready."""
        self._waiting = move
        if self._answered.tags == self._sent.tags:
            self.flush()

    def flush(self) -> None:
        """Make the waiting move, if there is one."""
        move, self._waiting = self._waiting, None
        if move is not None:
            self._attempt(move)
            self._count += 1
            self._sent.tags = [self._count]
