"""What a run tells its user while it works."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console as Terminal

_SHOWN = 10


class Console:
    """Messages and progress bars. Users' text is never taken for markup."""

    def __init__(self, visible: bool = True) -> None:
        self._terminal = Terminal(quiet=not visible, markup=False, highlight=False, emoji=False)
        self._errors = Terminal(
            quiet=not visible, markup=False, highlight=False, emoji=False, stderr=True
        )
        self._said: set[str] = set()

    def say(self, text: str) -> None:
        self._terminal.print(printable(text), soft_wrap=True)

    def say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.say(text)

    def warn(self, text: str) -> None:
        self._errors.print(f"Warning: {printable(text)}", soft_wrap=True, style="yellow")

    def warn_about(self, notes: dict[str, list[str]]) -> None:
        """Say each note once, with the recordings that it is about."""
        for note, names in list(notes.items())[:_SHOWN]:
            self.warn(f"{some(names)}: {note}")
        if len(notes) > _SHOWN:
            self.warn(f"{len(notes) - _SHOWN} more warnings are left out; see `gpu-eeg info`.")

    @contextmanager
    def bar(self, label: str, total: int) -> Iterator[Callable[[int], None]]:
        """Show progress; the function that is yielded advances it."""
        columns = (
            progress.TextColumn("{task.description:<9}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
        )
        with progress.Progress(*columns, console=self._terminal, refresh_per_second=2) as shown:
            task = shown.add_task(label, total=total)
            is_live = self._terminal.is_terminal or self._terminal.is_jupyter
            logged = 0.0

            def advance(amount: int) -> None:
                nonlocal logged
                shown.advance(task, amount)
                state = shown.tasks[0]
                # A batch job's log cannot redraw a bar, so it gets a line a minute.
                if not is_live and (state.elapsed or 0) > logged + 60:
                    logged = state.elapsed or 0
                    self.say(f"{label} {state.percentage:.0f}%")

            yield advance


def printable(text: str) -> str:
    """Make a file's name or label safe for a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def some(names: list[str], most: int = 5) -> str:
    """Name a few, and count the rest."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "file"), counted(2000, "file")
    ('1 file', '2,000 files')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
