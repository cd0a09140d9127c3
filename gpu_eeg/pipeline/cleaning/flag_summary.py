"""Tell the user how much was flagged and why, and warn where that puts a result in doubt."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gpu_eeg.analyses.common.request import Request
from gpu_eeg.console import Console
from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.phrases import abbreviate, join_words, pluralise
from gpu_eeg.pipeline.cleaning.flag_tasks import Flagged, RowToFlag
from gpu_eeg.store.recordings import USUAL_FACTORS, StoredRecording

# The share of a channel's epochs that may be flagged in one condition, and the difference between
# two conditions' shares, beyond which the run warns.
_MOST_FLAGGED = 2 / 3
_MOST_DIFFERENCE = 0.15
_SHORT_SECONDS = 4


@dataclass
class _Tally:
    """One analysis's channel-epochs, by channel and condition."""

    request: Request = field(compare=False)
    cells: Counter[tuple[str, str]] = field(default_factory=Counter)
    flagged: Counter[tuple[str, str]] = field(default_factory=Counter)
    reasons: Counter[Reason] = field(default_factory=Counter)

    def shares(self, axis: int) -> dict[str, float]:
        """Return the flagged share of each channel (axis 0) or condition (1), largest first."""
        cells: Counter[str] = Counter()
        flagged: Counter[str] = Counter()
        for key, count in sorted(self.cells.items()):
            cells[key[axis]] += count
            flagged[key[axis]] += self.flagged[key]
        shares = {name: flagged[name] / count for name, count in cells.items() if name}
        return dict(sorted(shares.items(), key=lambda item: -item[1]))


class FlagSummary:
    """Adds up the rows that one run has flagged."""

    def __init__(self, recordings: Sequence[StoredRecording]) -> None:
        varied = (k for k in USUAL_FACTORS if len({r.metadata.get(k) for r in recordings}) > 1)
        self._factor = next(varied, "")
        self._conditions = {r.name: r.metadata.get(self._factor, "") for r in recordings}
        self._tallies: dict[str, _Tally] = {}
        self._notes: dict[str, list[str]] = {}
        self._count = 0

    def add(self, recording: str, rows: Sequence[RowToFlag], found: Flagged) -> None:
        self._count += 1
        for note in dict.fromkeys(found.notes):
            self._notes.setdefault(note, []).append(recording)
        for (request, _, channels), row in zip(rows, found.tallies, strict=True):
            tally = self._tallies.setdefault(request.name, _Tally(request))
            columns = [pool] if (pool := request.parameters.pool) else channels
            for column, count in zip(columns, row.flagged.tolist(), strict=True):
                tally.cells[column, self._conditions[recording]] += row.epochs
                tally.flagged[column, self._conditions[recording]] += count
            tally.reasons.update(dict(zip(Reason, row.reasons, strict=True)))

    def announce(self, console: Console) -> None:
        # Sleep staging keeps its own rules, so its flags cost it nothing.
        tallies = [t for t in self._tallies.values() if not t.request.analysis.uses_flagged_epochs]
        recordings = pluralise(self._count, "recording")
        if tallies and not any(tally.flagged.total() for tally in tallies):
            console.say(f"Artefacts: none in the epochs of {recordings}.")
        elif tallies:
            console.say(f"Artefacts in {recordings}. `compare` and the report leave these out:")
            distinct = [t for k, t in enumerate(tallies) if t not in tallies[:k]]
            names = [join_words([t.request.name for t in tallies if t == one]) for one in distinct]
            for name, tally in zip(names, distinct, strict=True):
                for line in self._lines(name, tally):
                    console.say(f"  {line}")
            for name, tally in zip(names, distinct, strict=True):
                if doubts := list(self._doubts(tally)):
                    console.warn(f"In {name}, {'; and '.join(doubts)}. {_remedy(tally)}")
        console.warn_about({note: sorted(names) for note, names in self._notes.items()})

    def _lines(self, name: str, tally: _Tally) -> Iterator[str]:
        total = tally.cells.total()
        reasons = {
            str(r.name).lower().replace("_", " "): n / total
            for r, n in tally.reasons.most_common()
            if n
        }
        why = f" ({_listed(reasons)})" if reasons else ""
        share = _percent(tally.flagged.total() / total)
        yield f"{name}: {share} of {pluralise(total, 'channel-epoch')}{why}."
        if reasons:
            yield f"  By channel: {_listed({c: s for c, s in tally.shares(0).items() if s})}."
        if reasons and (conditions := tally.shares(1)):
            yield f"  By {self._factor}: {_listed(conditions)}."

    def _doubts(self, tally: _Tally) -> Iterator[str]:
        shares = list(tally.shares(1).items())
        if shares and shares[0][1] - shares[-1][1] > _MOST_DIFFERENCE:
            (most, high), (least, low) = shares[0], shares[-1]
            yield (
                f"{self._factor} {most} loses {_percent(high)} of its epochs and {least} only "
                f"{_percent(low)}, which may bias a comparison"
            )
        lost = [
            key for key, cells in tally.cells.items() if tally.flagged[key] > _MOST_FLAGGED * cells
        ]
        if channels := [name for name in tally.shares(0) if any(name == c for c, _ in lost)]:
            conditions = abbreviate(sorted({condition for _, condition in lost} - {""}))
            where = f" in {self._factor} {conditions}" if conditions else ""
            yield f"less than a third is left of {abbreviate(channels, 8)}{where}"


def _remedy(tally: _Tally) -> str:
    parameters, remedies = tally.request.parameters, []
    if tally.reasons[Reason.BLINK] and not parameters.remove_blinks:
        remedies.append("--remove-blinks keeps the epochs with blinks")
    if parameters.epoch_seconds > _SHORT_SECONDS:
        remedies.append(f"shorter epochs lose less (--set all.epoch_seconds={_SHORT_SECONDS})")
    remedies.append("the section [artefacts] sets the thresholds")
    return f"Remedies: {'; '.join(remedies)}."


def _percent(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.1 else f"{share:.0%}"


def _listed(shares: dict[str, float]) -> str:
    return abbreviate([f"{name} {_percent(share)}" for name, share in shares.items()], 6)
