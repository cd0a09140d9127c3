"""The list of analyses, and a user's choice among them."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from gpu_eeg.analyses import complexity, rqa, sleep, sweep, trials, walsh, word_graph
from gpu_eeg.analyses.common.artefacts import Thresholds
from gpu_eeg.analyses.common.declaration import Analysis
from gpu_eeg.analyses.common.parameters import STAGES, merge
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.analyses.common.validation import validate
from gpu_eeg.analyses.features import entropy, fractal, spectrum, synchrony
from gpu_eeg.analyses.sections import (
    ALL,
    ARTEFACTS,
    band_values,
    given_values,
    read_section,
    split_variant,
)
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.measures.preprocessing.filtering import BANDS
from gpu_eeg.phrases import join_words
from gpu_eeg.readers.hypnograms.labels import Codes
from gpu_eeg.store import metrics
from gpu_eeg.store.artefacts.flags import FLAGS
from gpu_eeg.store.subjects import EVENT, OTHER_EVENT
from gpu_eeg.store.tree import Metadata
from gpu_eeg.store.variables import Variable

# In the order of the report.
ANALYSES = {
    module.ANALYSIS.name: module.ANALYSIS
    for module in (
        complexity,
        entropy,
        fractal,
        spectrum,
        rqa,
        synchrony,
        word_graph,
        sweep,
        trials,
        walsh,
        sleep,
    )
}
DEFAULT_ANALYSES = ("complexity", "rqa", "word_graph")
# `all` leaves out those that need events or a night's sleep, and the search for scales.
_NOT_IN_ALL = ("sweep", "trials", "sleep")


def split_names(names: str | Iterable[str], what: str) -> list[str]:
    """Take a list of names, or one text with commas between them."""
    items = names.replace(";", ",").split(",") if isinstance(names, str) else map(str, names)
    distinct = list(dict.fromkeys(item.strip() for item in items if item.strip()))
    if not distinct:
        raise UsageError(
            f"The list of {what} is empty. Name at least one, or leave the option out."
        )
    return distinct


def find_analysis(name: str) -> Analysis:
    """Return the analysis of this name, or the one that a variant of this name belongs to."""
    if (base := name.partition("-")[0]) not in ANALYSES:
        raise unknown_choice("analysis", base, ANALYSES)
    return ANALYSES[base]


def choose(
    analyses: str | Iterable[str] | None,
    parameters: Mapping[str, Any],
    stored: Mapping[str, Metadata],
    bands: str | Iterable[str] | None = None,
) -> list[Request]:
    """Check names and parameters. A key that is not given is as `stored`, or else its default."""
    names = list(DEFAULT_ANALYSES) if analyses is None else split_names(analyses, "analyses")
    general = [name for name in ANALYSES if name not in _NOT_IN_ALL]
    names = [one for name in names for one in (general if name == ALL else [name])]
    sections = [name for name in parameters if name not in (ALL, ARTEFACTS)]
    # Sections of analyses that do not run are checked too, so that a mistake shows at once.
    requests = {name: _request(name, parameters, stored) for name in dict.fromkeys(names)}
    own = {name: parameters[name] for name in sections}
    others = [requests.get(name) or _request(name, own, stored) for name in sections]
    scored = [r.name for r in others if getattr(r.parameters, "surrogates", 0)]
    if scored and not any("surrogates" in r.values for r in requests.values()):
        raise UsageError(
            f"Surrogates are made for {join_words(scored)}, which this call does not run. "
            "Add it to --analyses, or leave the surrogates out."
        )
    if bands is not None:
        for name, band in _band_variants(list(requests.values()), split_names(bands, "bands")):
            requests[name] = _request(name, parameters, stored, band)
    return list(requests.values())


def _band_variants(requests: list[Request], bands: list[str]) -> list[tuple[str, str]]:
    if unknown := [band for band in bands if band.lower() not in BANDS]:
        raise unknown_choice("band", unknown[0], BANDS)
    names = [r.name for r in requests if r.parameters.filter and r.analysis.has_band_variants]
    if not names:
        raise UsageError(
            "--bands adds variants of analyses that filter, and none of these does. Add one to "
            "--analyses, such as complexity."
        )
    return [(f"{name}-{band}", band) for name in names for band in map(str.lower, bands)]


def _request(
    name: str, parameters: Mapping[str, Any], stored: Mapping[str, Metadata], band: str = ""
) -> Request:
    """Lay what is given over what is stored. A variant starts from its analysis."""
    analysis, (base, label) = find_analysis(name), split_variant(name)
    if label and not band and name not in parameters and name not in stored:
        if label not in BANDS:
            raise UsageError(
                f"The variant {name} has no parameters. Give it a section [{name}], or set one, as "
                f"in --set {name}.epoch_seconds=10."
            )
        band = label
    # A band's variant of a variant, such as complexity-short-alpha, starts from that variant.
    parent = name.removesuffix(f"-{band}") if band else base
    kept = next((_as_given(n, stored[n]) for n in (name, parent, base) if n in stored), {})
    values = merge(kept, given_values(analysis, parameters))
    values = merge(values, read_section(parameters, parent))
    values = merge(values, band_values(band) if band else {})
    values = merge(values, read_section(parameters, name))
    checked = validate(analysis.parameters, name, values)
    if set(STAGES).intersection(checked.events or ()) and not checked.codes:
        # To find a stage, the hypnogram is read as the sleep analysis reads it.
        codes = _request(sleep.ANALYSIS.name, parameters, stored).parameters.codes
        checked = validate(analysis.parameters, name, values | {"codes": codes})
    return Request(analysis, checked, label=label)


def stored_request(name: str, attributes: Metadata) -> Request:
    """Return what the metrics group `name` was computed with."""
    base, _, label = name.partition("-")
    if base not in ANALYSES:
        raise UsageError(f"This version does not know the stored analysis {name}. Upgrade gpu_eeg.")
    return Request.from_stored(ANALYSES[base], attributes, label)


def stage_codes(stored: Mapping[str, Metadata]) -> Codes:
    """Return what the numbers in the study's hypnograms mean, as its sleep analysis was told."""
    name = sleep.ANALYSIS.name
    return stored_request(name, stored[name]).parameters.codes if name in stored else None


def choose_thresholds(parameters: Mapping[str, Any], stored: Mapping[str, Any]) -> Thresholds:
    return validate(Thresholds, ARTEFACTS, merge(stored, read_section(parameters, ARTEFACTS)))


def _as_given(name: str, attributes: Metadata) -> dict[str, Any]:
    """Return stored parameters as the user gave them: "auto" for those that were then chosen."""
    request = stored_request(name, attributes)
    return request.values | dict.fromkeys(request.automatic, "auto")


@cache
def possible_variables(analysis: Analysis) -> dict[str, Variable]:
    """Return by name all the arrays that an analysis can store, whatever its parameters."""
    found = [*metrics.VARIABLES, *FLAGS]
    for settings in analysis.variable_settings:
        layout = Request(analysis, validate(analysis.parameters, analysis.name, settings)).layout
        found += [*layout.variables, *layout.axes]
    return {variable.name: variable for variable in found}


def find_variable(name: str) -> Variable | None:
    """Look a variable up in every analysis. A Dataset does not say which one it came from."""
    return next(filter(None, (possible_variables(a).get(name) for a in ANALYSES.values())), None)


def reserved_names() -> set[str]:
    """Return the names that the cohort's metadata cannot take: those of the first release.

    To refuse more would break scripts. Metadata yields a newer name only where a group needs it.
    """
    first = (complexity, rqa, word_graph, sweep, trials, walsh, sleep)
    names = {name for module in first for name in possible_variables(module.ANALYSIS)}
    return names - {variable.name for variable in FLAGS} | {EVENT.name, OTHER_EVENT.name}
