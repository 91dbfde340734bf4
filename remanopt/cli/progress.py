"""Progress bars on standard error, for work that turns out to be long, on a terminal only."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from numba.core import event

from dp.runtime.progress import reporting_to
from dp.runtime.settings import roughly

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_PATIENCE = 0.3  # seconds of work before a bar appears


class _Bars:
    """A bar for the outermost loop that is running."""

    def __init__(self) -> None:
        self.label: str | None = None
        self.since = 0.0
        self.first: tuple[float, float] | None = None  # the time and work at the first item's end
        self.left = ""
        self.shown: tuple[Progress, TaskID] | None = None

    def __call__(self, label: str, done: float, total: float) -> None:
        if self.label is None:
            self.label, self.since, self.position = label, time.monotonic(), (done, total)
        if label == self.label:
            self.position = done, total
            self._estimate(done, total)
        if label == self.label and done >= total:
            self.close()
        elif self.shown or time.monotonic() - self.since > _PATIENCE:
            progress, task = self.shown or self._open()
            done, total = self.position
            progress.update(task, completed=done, total=total, left=self.left)

    def _estimate(self, done: float, total: float) -> None:
        """Once others follow, the first item is left out: it may have had to compile."""
        now = time.monotonic()
        since, done_by_then = self.first or (self.since, 0.0)
        if done > done_by_then:
            seconds = (now - since) * (total - done) / (done - done_by_then)
            self.left = f"{roughly(max(seconds, 1))} left"
            self.first = self.first or (now, done)

    def _open(self) -> "tuple[Progress, TaskID]":
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn

        columns = "{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[left]}"
        # Standard error stays redirected, which puts notices above the bar.
        progress = Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        self.shown = progress, progress.add_task(self.label or "", left="")
        progress.start()
        return self.shown

    def close(self) -> None:
        if self.shown:
            self.shown[0].stop()
        self.label, self.shown, self.first, self.left = None, None, None, ""


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            print("Compiling the solvers; later runs skip this.", file=sys.stderr)
        self.said = True

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def progress_bars() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    bars = _Bars()
    try:
        with reporting_to(bars), event.install_listener("numba:compile", _CompileNotice()):
            yield
    finally:
        bars.close()
