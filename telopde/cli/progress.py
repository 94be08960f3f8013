"""Progress on standard error, for work that lasts: a bar on a terminal, rare lines in a log."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from telopde.cli.terminal import complain
from telopde.results.progress import listening

BAR_DELAY = 1.0
LOG_DELAY = 3.0
LOG_INTERVAL = 30.0


class _Display:
    """Shows the latest report from a thread of its own, so one long step is announced too."""

    def __init__(self) -> None:
        self.latest: tuple[str, float, float | None] = ("", 0, None)
        self.finished = threading.Event()
        self.thread = threading.Thread(target=self._watch, daemon=True)

    def __call__(self, task: str, done: float, total: float | None) -> None:
        if task.startswith("compiling"):  # a wait that comes only once is explained at once
            if done == 0:
                complain(f"{task} ...")
            return
        self.latest = (task, done, total)
        if self.thread.ident is None:
            self.thread.start()

    def _watch(self) -> None:
        on_terminal = sys.stderr and sys.stderr.isatty()
        if not self.finished.wait(BAR_DELAY if on_terminal else LOG_DELAY):
            with suppress(OSError):  # the work goes on even if nobody reads about it
                self._draw_bar() if on_terminal else self._write_log()

    def _write_log(self) -> None:
        while True:
            task, done, total = self.latest
            complain(f"{task}: {done / total:.0%}" if total else f"{task} ...")
            if self.finished.wait(LOG_INTERVAL):
                return

    def _draw_bar(self) -> None:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
        )
        with bar:
            while not self.finished.is_set():
                task, done, total = self.latest
                if not bar.tasks or (bar.tasks[0].description, bar.tasks[0].total) != (task, total):
                    for old in bar.task_ids:
                        bar.remove_task(old)
                    bar.add_task(task, total=total)
                bar.update(bar.task_ids[0], completed=done, refresh=True)
                self.finished.wait(0.2)


@contextmanager
def shown_progress() -> Iterator[None]:
    """Show what the work within the block reports."""
    display = _Display()
    try:
        with listening(display):
            yield
    finally:
        display.finished.set()
        if display.thread.is_alive():
            display.thread.join()
