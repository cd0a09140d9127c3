"""Compare what two runs have stored."""

from collections.abc import Iterable
from typing import Any


def have_same_metrics(first: Any, second: Any, analyses: Iterable[str]) -> bool:
    """Whether no recording failed, and every stored value but a timing is equal, to the bit."""

    def values(study: Any, name: str) -> Any:
        return study.metrics(name).drop_vars("cycle_seconds", errors="ignore").sortby("recording")

    is_whole = not (first.failures or second.failures)
    return is_whole and all(values(first, name).equals(values(second, name)) for name in analyses)
