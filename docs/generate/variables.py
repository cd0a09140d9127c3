"""The reference of stored variables, from the declarations that the store is written by."""

from collections.abc import Iterable

from docs.generate.markdown import table
from gpu_eeg.analyses.catalogue import ANALYSES, choose, possible_variables
from gpu_eeg.store import metrics, recordings, subjects
from gpu_eeg.store.artefacts.flags import FLAG_REVISION, FLAGS
from gpu_eeg.store.artefacts.marks import MARKS, WEIGHT
from gpu_eeg.store.metrics_edits import EXCLUDED
from gpu_eeg.store.variables import Variable

_SHARED = (*metrics.VARIABLES, EXCLUDED, metrics.SFREQ, metrics.QUALITY, *FLAGS, FLAG_REVISION)
# With these settings an axis has another name.
_OTHER_AXES = {
    "complexity": {"correlation_dimension": {"radius": [1.0, 2.0, 4.0]}},
    "sweep": {"resolution": [0.5]},
}


def _section(heading: str, variables: Iterable[Variable]) -> str:
    rows = [(f"`{v.name}`", ", ".join(v.dimensions), v.dtype, v.unit, v.meaning) for v in variables]
    return f"## {heading}\n\n" + table(("variable", "dimensions", "type", "unit", "meaning"), rows)


def _own_variables(name: str) -> list[Variable]:
    found = list(possible_variables(ANALYSES[name]).values())
    if name in _OTHER_AXES:
        found += choose([name], {name: _OTHER_AXES[name]}, {})[0].layout.axes
    if ANALYSES[name].by_subject:
        found += subjects.VARIABLES
    return [variable for variable in dict.fromkeys(found) if variable not in _SHARED]


def reference() -> str:
    return "\n\n".join(
        [
            _section("Recordings", recordings.VARIABLES),
            _section("Matrices and marks", (WEIGHT, *MARKS)),
            _section("Every analysis of epochs", _SHARED),
            *(_section(f"`{name}`", _own_variables(name)) for name in ANALYSES),
        ]
    )
