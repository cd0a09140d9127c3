"""What a run tells its user while it works."""

import html
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from datetime import timedelta
from functools import partial
from typing import IO, Any

from rich import console, progress

from gpu_eeg.phrases import abbreviate

_SHOWN = 10
_REDRAW_SECONDS = 0.5


class _Stream:
    """An output that falls silent when it fails, as after ``| head`` or a lost terminal."""

    def __init__(self, file: IO[str]) -> None:
        self._file = file

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def write(self, text: str) -> None:
        try:
            self._file.write(text)
            self._file.flush()
        except OSError:
            # Other code writes to it too, and Python flushes it at exit.
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._file.fileno())

    def flush(self) -> None:
        self.write("")


class Terminal(console.Console):
    """Rich would end the program at a closed pipe, and a run must finish with nobody reading."""

    @property  # type: ignore[misc]
    def file(self) -> Any:
        return _Stream(super().file)


class Console:
    """Messages and progress bars. Users' text is never taken for markup."""

    def __init__(self, visible: bool = True) -> None:
        # In a notebook Rich would show each message as HTML, which cuts long lines off.
        plain = partial(
            Terminal,
            quiet=not visible,
            markup=False,
            highlight=False,
            emoji=False,
            force_jupyter=False,
        )
        self._terminal, self._errors = plain(), plain(stderr=True)
        self._is_notebook = console.Console().is_jupyter
        self._said: set[str] = set()

    def say(self, text: str) -> None:
        self._terminal.print(printable(text), soft_wrap=True)

    def say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.say(text)

    def warn(self, text: str) -> None:
        self._errors.print(f"Warning: {printable(text)}", soft_wrap=True, style="yellow")

    def complain(self, text: str) -> None:
        """Write to standard error, with no label."""
        self._errors.print(printable(text), soft_wrap=True)

    def warn_about(self, notes: dict[str, list[str]]) -> None:
        """Say each note once, with the recordings that it is about."""
        for note, names in list(notes.items())[:_SHOWN]:
            self.warn(f"{abbreviate(names)}: {note}")
        if len(notes) > _SHOWN:
            self.warn(f"{len(notes) - _SHOWN} more warnings are left out; see `gpu-eeg info`.")

    @contextmanager
    def bar(self, label: str, total: float) -> Iterator[Callable[..., None]]:
        """Show progress. The function that is yielded advances it, and may add to its total."""
        columns = (
            progress.TextColumn("{task.description:<9}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
        )
        shown = progress.Progress(*columns, console=self._terminal, refresh_per_second=2)
        task = shown.add_task(label, total=total)
        state = shown.tasks[0]
        with self._drawing(shown) as redraw:

            def advance(amount: float, more_work: float = 0) -> None:
                shown.update(task, advance=amount, total=(state.total or 0) + more_work)
                redraw()

            yield advance
            # Estimates in floats need not add up to the total exactly.
            shown.update(task, completed=state.total)

    def _drawing(self, shown: progress.Progress) -> AbstractContextManager[Callable[[], None]]:
        """Choose how a bar is drawn. The function that is yielded is called when it has moved."""
        if self._terminal.quiet:
            return nullcontext(lambda: None)
        return _in_notebook(shown.tasks[0]) if self._is_notebook else self._as_text(shown)

    @contextmanager
    def _as_text(self, shown: progress.Progress) -> Iterator[Callable[[], None]]:
        state, logged = shown.tasks[0], 0.0

        def log() -> None:
            nonlocal logged
            # A batch job's log cannot redraw a bar, so it gets a line a minute.
            if not self._terminal.is_terminal and (state.elapsed or 0) > logged + 60:
                logged = state.elapsed or 0
                self.say(_describe(state))

        with shown:
            yield log


@contextmanager
def _in_notebook(state: progress.Task) -> Iterator[Callable[[], None]]:
    """Redraw one output of the cell. Rich's own bar shows nothing there without ipywidgets."""
    from IPython.display import DisplayHandle

    def content() -> dict[str, str]:
        text = _describe(state)
        bar = f'<progress max="100" value="{state.percentage:.1f}"></progress>'
        return {"text/plain": text, "text/html": f"{bar} {html.escape(text)}"}

    output, drawn = DisplayHandle(), 0.0
    output.display(content(), raw=True)

    def redraw() -> None:
        nonlocal drawn
        if (state.elapsed or 0) >= drawn + _REDRAW_SECONDS:
            drawn = state.elapsed or 0
            output.update(content(), raw=True)

    try:
        yield redraw
    finally:
        output.update(content(), raw=True)


def _describe(state: progress.Task) -> str:
    left = state.time_remaining
    rest = f", about {timedelta(seconds=left)} left" if left else ""
    return f"{state.description} {state.percentage:.0f}%{rest}"


def printable(text: str) -> str:
    """Make a file's name or label safe for a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
