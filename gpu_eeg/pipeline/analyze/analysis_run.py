"""One analysis of a cohort: what it has to compute, and how that went."""

from collections import Counter
from dataclasses import dataclass, field

from gpu_eeg.analyses.common.request import Request
from gpu_eeg.pipeline.analyze.reuse import ReuseSource
from gpu_eeg.store.metrics import Ledger


@dataclass(eq=False)
class AnalysisRun:
    request: Request
    ledger: Ledger
    missing: dict[str, tuple[str, ...]]
    """The channels to compute, by recording."""
    up_to_date: int
    failures: dict[str, str]
    reuse_source: ReuseSource | None = None
    stored: int = 0
    qualities: Counter[int] = field(default_factory=Counter)
    counts: Counter[str] = field(default_factory=Counter)
    notes: dict[str, list[str]] = field(default_factory=dict)
    """The recordings that each warning is about."""
    reused: int = 0
    """How many recordings took results from `reuse_source`."""

    def columns(self, recording: str) -> tuple[str, ...]:
        """Return the names that the results of the missing channels are stored under."""
        pool = self.request.parameters.pool
        return (pool,) if pool else self.missing[recording]
