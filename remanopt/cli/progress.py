"""Progress bars on standard error, for work that turns out to be long, on a terminal only."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from numba.core import event

from dp.runtime.progress import reporting_to

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_PATIENCE = 0.3  # seconds of work before a bar appears


class _Bars:
    """A bar for the outermost loop that is running."""

    def __init__(self) -> None:
        self.label: str | None = None
        self.since = 0.0
        self.shown: tuple[Progress, TaskID] | None = None

    def __call__(self, label: str, done: int, total: int) -> None:
        if self.label is None:
            self.label, self.since, self.position = label, time.monotonic(), (done, total)
        if label == self.label:
            self.position = done, total
        if label == self.label and done >= total:
            self.close()
        elif self.shown or time.monotonic() - self.since > _PATIENCE:
            progress, task = self.shown or self._open()
            progress.update(task, completed=self.position[0], total=self.position[1])

    def _open(self) -> "tuple[Progress, TaskID]":
        from rich.console import Console
        from rich.progress import Progress

        progress = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        self.shown = progress, progress.add_task(self.label or "")
        progress.start()
        return self.shown

    def close(self) -> None:
        if self.shown:
            self.shown[0].stop()
        self.label, self.shown = None, None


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
