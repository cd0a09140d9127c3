"""The keys that choose a montage, which is how the recorded channels become the measured ones."""

import hashlib
import itertools
import json
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BeforeValidator

from gpu_eeg.readers.channels import canonical_name

# The "double banana": the outer and inner chain of each side, and then the midline.
_CHAINS = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
LONGITUDINAL = tuple(
    "-".join(pair) for chain in _CHAINS for pair in itertools.pairwise(chain.split())
)


class Montage(NamedTuple):
    """With its defaults, the channels are measured as they were recorded."""

    reference: Literal["average"] | tuple[str, ...] | None = None
    bipolar: Literal["longitudinal"] | tuple[str, ...] | None = None
    remove_blinks: bool = False

    @property
    def is_as_recorded(self) -> bool:
        return not any(self)

    @property
    def suffix(self) -> str:
        """Ends the names of the groups that a recording keeps for this montage."""
        digest = hashlib.sha256(json.dumps(self).encode()).hexdigest()
        return "" if self.is_as_recorded else f"_{digest[:8]}"


AS_RECORDED = Montage()


def as_names(value: Any) -> Any:
    """Take a list of names, or one text with commas. Trigger codes are numbers in TOML."""
    if value is None or isinstance(value, bool):
        return value or None
    names = value.replace(";", ",").split(",") if isinstance(value, str) else value
    names = [names] if isinstance(names, int) else names
    if not isinstance(names, list) or not all(type(name) in (str, int) for name in names):
        return value
    if distinct := list(dict.fromkeys(filter(None, (str(name).strip() for name in names)))):
        return distinct
    raise ValueError("the list is empty; give at least one name, or false")


def _keyword_or_names(keyword: str) -> BeforeValidator:
    def read(value: Any) -> Any:
        names = as_names(value)
        is_keyword = isinstance(names, list) and [str(n).casefold() for n in names] == [keyword]
        return keyword if is_keyword else names

    return BeforeValidator(read)


def _spell_electrodes(value: Any) -> Any:
    return sorted(set(map(canonical_name, value))) if isinstance(value, list) else value


def _spell_pairs(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    pairs = [[canonical_name(end) for end in pair.split("-")] for pair in value]
    for given, ends in zip(value, pairs, strict=True):
        if len(ends) != 2 or not all(ends) or ends[0] == ends[1]:
            raise ValueError(
                f"{given!r} is not a pair of channels; give pairs such as Fp1-F7,F7-T7, or the "
                "word longitudinal"
            )
    return list(dict.fromkeys(map("-".join, pairs)))


ReferenceKey = Annotated[
    Literal["average"] | list[str] | None,
    _keyword_or_names("average"),
    AfterValidator(_spell_electrodes),
]
BipolarKey = Annotated[
    Literal["longitudinal"] | list[str] | None,
    _keyword_or_names("longitudinal"),
    AfterValidator(_spell_pairs),
]
