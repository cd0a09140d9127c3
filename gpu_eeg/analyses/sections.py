"""Which table of parameters applies to what: `[all]`, an analysis's own, and a variant's."""

import re
from collections.abc import Mapping
from typing import Any

from gpu_eeg.analyses.common.declaration import Analysis
from gpu_eeg.analyses.common.parameters import EpochParameters, merge
from gpu_eeg.analyses.common.validation import validate
from gpu_eeg.errors import UsageError
from gpu_eeg.measures.preprocessing.filtering import BANDS

ALL = "all"
ARTEFACTS = "artefacts"


def split_variant(name: str) -> tuple[str, str]:
    """Return the analysis and the label, which is empty unless `name` is that of a variant.

    >>> split_variant("complexity-low-alpha"), split_variant("rqa")
    (('complexity', 'low-alpha'), ('rqa', ''))
    """
    analysis, dash, label = name.partition("-")
    # The name becomes that of a folder, and some file systems ignore case.
    if dash and not re.fullmatch(r"[a-z0-9_][a-z0-9_-]{0,63}", label):
        raise UsageError(
            f"{name!r} cannot name a variant. After the dash use up to 64 small letters, digits, "
            f"_ and -, as in {analysis}-alpha."
        )
    return analysis, label


def read_section(parameters: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    given = parameters.get(name, {})
    if not isinstance(given, Mapping):
        key = "amplitude" if name == ARTEFACTS else "epoch_seconds"
        raise UsageError(f"{name} is a table of parameters, as in {name}.{key}=10.")
    return given


def given_values(analysis: Analysis, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Lay an analysis's section over those keys of `[all]` that the analysis takes."""
    common = read_section(parameters, ALL)
    validate(EpochParameters, ALL, common)
    taken = {k: v for k, v in common.items() if k not in analysis.parameters.fixed_keys}
    return merge(taken, read_section(parameters, analysis.name))


def band_values(band: str) -> dict[str, Any]:
    low, high = BANDS[band]
    return {"filter": {"low": low, "high": high}}
