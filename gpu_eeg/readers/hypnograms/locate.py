"""The files beside a recording that say what happened in it: hypnograms and BIDS events."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from gpu_eeg.readers.bids import Trees
from gpu_eeg.readers.edf_header import signal_labels
from gpu_eeg.readers.patterns import recording_stem

_GAP = r"[._ -]+"
_WORD = (
    r"(?:(?:sleep[._ -]?)?(?:hypnogram+e?s?|hypno|hyp|stages?|staging|scoring)"
    r"|sleep[._ -]?(?:scores?|profile))"
)
_EXTENSIONS = ("txt", "csv", "tsv", "hyp", "hypno", "hypnogram", "stages", "edf", "bdf")
_AFTER = re.compile(rf"{_GAP}{_WORD}(?={_GAP}|\d|$)")
_BEFORE = re.compile(rf"{_WORD}{_GAP}(.+)")
_VAGUE = re.compile(rf"(.+?)(?:{_GAP}(?:annotations?|annot|labels?|scores?|events|base))?")
_RECORDING = re.compile(
    r"(.+)\.(?:(?:edf|bdf|rec)\+?|vhdr|set|fif|fif\.gz|gdf|cnt|mff|eeg|xdf|npy|nc|zarr)"
)
_MODALITY = re.compile(rf"{_GAP}(?:psg|i?eeg)$")
_NOT_A_SIGNAL = re.compile(r"annotations|hypno|stage", re.IGNORECASE)
_MOST_VAGUE_BYTES = 4_000_000
# The headings of what `export` and `compare` write.
_RESULTS = re.compile(
    r'"recording",.*("epoch_start","sfreq"|"channel",("epoch",)?"method")'
    r'|"subject",.*"event","(channel|other_event)"|"analysis","metric",'
)


@dataclass(frozen=True)
class Companions:
    """What lies beside one recording."""

    hypnograms: tuple[Path, ...] = ()
    """Named as hypnograms, the plainest name first."""
    events: Path | None = None
    possible: tuple[Path, ...] = ()
    """Such as NAME.txt: a hypnogram only if its content shows it."""

    @property
    def paths(self) -> list[Path]:
        return [*self.hypnograms, *filter(None, [self.events]), *self.possible]


def find_companions(recordings: Iterable[Path]) -> dict[Path, Companions]:
    """Find each recording's companions by their names, listing each folder once."""
    folders: dict[Path, _Folder] = {}
    trees = Trees()
    found = {}
    for path in recordings:
        if path.parent not in folders:
            folders[path.parent] = _Folder(path.parent)
        found[path] = folders[path.parent].companions(path)
        if not found[path].events and (tables := trees.inherited(path, "events.tsv")):
            found[path] = replace(found[path], events=tables[-1])
    return found


def is_companion(path: Path) -> bool:
    """Whether a file is named as a hypnogram or as BIDS events, and holds no signals."""
    name = path.name.casefold()
    return name.endswith("_events.tsv") or (bool(_owners(name)) and not _holds_signals(path))


def _holds_signals(path: Path) -> bool:
    try:
        labels = signal_labels(path) if path.is_file() else []
    except OSError:
        labels = []
    if labels:
        return not all(_NOT_A_SIGNAL.search(label) for label in labels)
    # A damaged "night_stage_2.edf" may well be a recording, and is then reported as one.
    return bool(_RECORDING.fullmatch(path.name.casefold())) and "hyp" not in path.name.casefold()


def _holds_results(path: Path) -> bool:
    """Our own stages, exported as night_stages.csv, must not come back as an expert's."""
    if path.suffix.casefold() != ".csv" or not path.is_file():
        return False
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return bool(_RESULTS.match(file.readline(2**16)))
    except OSError:
        return False


def _owners(name: str) -> list[str]:
    """The stems whose hypnogram this name could be, the most specific first."""
    stem, _, extension = name.rpartition(".")
    if extension not in _EXTENSIONS or name.endswith("_events.tsv"):
        return []
    owners = [stem] if re.fullmatch(_WORD, extension) else []
    for word in reversed(list(_AFTER.finditer(stem))):
        # night_hypno_2.txt is night_2's if there is one, and else a second scoring of night.
        owners += [stem[: word.start()] + stem[word.end() :], stem[: word.start()]]
    if before := _BEFORE.fullmatch(stem):
        owners.append(before[1])
    return [found[1] if (found := _RECORDING.fullmatch(o)) else o for o in owners if o]


class _Folder:
    def __init__(self, folder: Path) -> None:
        try:
            names = sorted(name for name in os.listdir(folder) if not name.startswith("."))
        except OSError:
            names = []
        hypnograms = [n for n in names if _owners(n.casefold()) and not _holds_signals(folder / n)]
        others = sorted(set(names) - set(hypnograms))
        self._stems = {m[1] for name in others if (m := _RECORDING.fullmatch(name.casefold()))}
        known = self._stems | {_MODALITY.sub("", stem) for stem in self._stems}
        self._hypnograms: dict[str, list[Path]] = {}
        self._events: dict[str, list[Path]] = {}
        self._possible: dict[str, list[Path]] = {}
        for name in hypnograms:
            owners = _owners(name.casefold())
            owner = next((owner for owner in owners if owner in known), None)
            if owner is None and re.search(r"[a-z]{2}-hypnogram\.edf$", name.casefold()):
                # Sleep-EDF puts the scorer's letter where the recording has a 0.
                owner = f"{owners[0][:-1]}0-psg"
            self._hypnograms.setdefault(owner or owners[-1], []).append(folder / name)
        for name in others:
            stem, _, extension = name.casefold().rpartition(".")
            if name.casefold().endswith("_events.tsv"):
                self._events.setdefault(stem.removesuffix("_events"), []).append(folder / name)
            elif extension in ("txt", "csv", "tsv", "edf") and (vague := _VAGUE.fullmatch(stem)):
                is_own_name = extension == "edf" and vague[1] == stem
                if not is_own_name:
                    self._possible.setdefault(vague[1], []).append(folder / name)

    def companions(self, recording: Path) -> Companions:
        stem = recording_stem(recording).casefold()
        short = _MODALITY.sub("", stem)
        keys = [stem] if short == stem or short in self._stems else [stem, short]

        def among(index: dict[str, list[Path]]) -> list[Path]:
            paths = [path for key in keys for path in index.get(key, ()) if path != recording]
            paths = [path for path in paths if not _holds_results(path)]
            return sorted(paths, key=lambda path: (len(path.stem), path.name))

        hypnograms = among(self._hypnograms)
        possible = [] if hypnograms else filter(_may_hold_stages, among(self._possible))
        return Companions(tuple(hypnograms), next(iter(among(self._events)), None), tuple(possible))


def _may_hold_stages(path: Path) -> bool:
    try:
        is_small = path.is_file() and path.stat().st_size <= _MOST_VAGUE_BYTES
        return is_small and not (signal_labels(path) and _holds_signals(path))
    except OSError:
        return False
