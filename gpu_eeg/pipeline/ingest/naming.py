"""Names for new recordings: the file's stem, made unique by its folders."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from gpu_eeg.readers.metadata.name_patterns import recording_stem

_LONGEST = 200


def name_recordings(paths: Sequence[Path], taken: Collection[str]) -> list[str]:
    """Name each file. Names that differ only in case collide, as they do on some disks.

    >>> name_recordings([Path("/a/x.edf"), Path("/b/x.edf"), Path("/b/y.edf")], taken=[])
    ['a_x', 'b_x', 'y']
    """
    used = {name.casefold() for name in taken}
    stems = [str(path.parent / recording_stem(path)).casefold() for path in paths]
    twins = Counter(stems)
    choices = [
        _choices(path, keep_extension=twins[stem] > 1)
        for path, stem in zip(paths, stems, strict=True)
    ]
    names = [""] * len(paths)
    pending: Sequence[int] = range(len(paths))
    for attempt in itertools.count():
        tried = {index: next(choices[index]) for index in pending}
        counts = Counter(name.casefold() for name in tried.values())
        for index, name in tried.items():
            # Once the folders are used up, nothing tells the files apart but their order.
            is_numbered = attempt >= len(paths[index].parts) - 1
            if name.casefold() not in used and (counts[name.casefold()] == 1 or is_numbered):
                names[index] = name
                used.add(name.casefold())
        pending = [index for index in pending if not names[index]]
        if not pending:
            break
    return names


def suits(name: str, path: Path) -> bool:
    """Whether a file at this path could have been given this name.

    >>> suits("s1_rest", Path("/moved/s1/rest.edf")), suits("S4_a", Path("/raw/S04_a.edf"))
    (True, False)
    """
    choices = (_choices(path, keep_extension) for keep_extension in (False, True))
    return any(name in itertools.islice(some, len(path.parts) - 1) for some in choices)


def _choices(path: Path, keep_extension: bool) -> Iterator[str]:
    stem = path.name.replace(".", "_") if keep_extension else recording_stem(path)
    parts = [*path.parts[1:-1], stem]
    for count in range(1, len(parts) + 1):
        yield safe_name("_".join(parts[-count:]))
    for number in itertools.count(1):
        yield f"{safe_name(stem)}_{number}"


def safe_name(name: str) -> str:
    """A name that is one node of a Zarr hierarchy, on any disk."""
    name = "".join(c if c.isprintable() and c not in '\\/:*?"<>|' else "_" for c in name)
    name = name.encode()[-_LONGEST:].decode(errors="ignore")
    # A study's listing passes over what is named like the temporary file of a write.
    name = re.sub(r"\.(?=partial$)", "_", name)
    reserved = r"[. ]*|__.*|\.(z.*|lease|probe|DS_Store)|zarr\.json|Thumbs\.db|desktop\.ini"
    is_reserved = re.fullmatch(reserved, name, re.IGNORECASE)
    return f"recording_{name}".rstrip(". ") if is_reserved else name
