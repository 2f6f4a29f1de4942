"""The progress bar of a run, for a terminal and for a notebook."""

import html
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from pipeline.messages import shows_progress


class TerminalBar:
    """One line that is drawn again and again, and removed at the end."""

    def __init__(self, total: int) -> None:
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.BarColumn(bar_width=20),
            progress.MofNCompleteColumn(),
            progress.TextColumn("{task.description}", markup=False),
            console=Console(file=sys.stderr),
            transient=True,
            auto_refresh=False,  # Under `cluster=inline` another thread would draw into a task's log.
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("starting", total=total)
        self._bar.start()

    def update(self, done: int, total: int, state: str) -> None:
        self._bar.update(self._task, completed=done, total=total, description=state, refresh=True)

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Take the bar off the screen while a message is written."""
        self._bar.stop()
        try:
            yield
        finally:
            self._bar.start()

    def close(self, done: int, state: str) -> None:
        self._bar.stop()


class NotebookBar:
    """An output of the running cell that is updated in place. It needs no widget extension."""

    def __init__(self, total: int) -> None:
        from IPython.display import display

        self._total = total
        self._output = display(self._content(0, "starting"), raw=True, display_id=True)

    def update(self, done: int, total: int, state: str) -> None:
        self._total = total
        self._output.update(self._content(done, state), raw=True)

    def hidden(self) -> AbstractContextManager[None]:
        return nullcontext()

    def close(self, done: int, state: str) -> None:
        self.update(done, self._total, state)

    def _content(self, done: int, state: str) -> dict[str, str]:
        text = f"{done:,}/{self._total:,} tasks: {state}".removesuffix(": ")
        bar = f'<progress value="{done}" max="{self._total}"></progress>'
        return {"text/plain": text, "text/html": f"{bar} {html.escape(text)}"}


def open_bar(total: int) -> TerminalBar | NotebookBar | None:
    """The bar that suits where this process writes, or None if only plain lines can be shown there."""
    if not total or not shows_progress():
        return None
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return NotebookBar(total)
    return TerminalBar(total) if sys.stderr.isatty() else None
