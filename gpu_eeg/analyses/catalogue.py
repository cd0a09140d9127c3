"""The list of analyses, and a user's choice among them."""

from collections.abc import Iterable, Mapping
from typing import Any

from gpu_eeg.analyses import complexity, rqa, sleep, sweep, trials, walsh, word_graph
from gpu_eeg.analyses.analysis import Request
from gpu_eeg.analyses.parameters import merge, validate
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.store import metrics
from gpu_eeg.store.subjects import EVENT, OTHER_EVENT

ANALYSES = {
    module.ANALYSIS.name: module.ANALYSIS
    for module in (complexity, rqa, word_graph, sweep, sleep, trials, walsh)
}
DEFAULT_ANALYSES = ("complexity", "rqa", "word_graph")


def split_names(names: str | Iterable[str], what: str) -> list[str]:
    """Take a list of names, or one text with commas between them."""
    items = names.replace(";", ",").split(",") if isinstance(names, str) else map(str, names)
    distinct = list(dict.fromkeys(item.strip() for item in items if item.strip()))
    if not distinct:
        raise UsageError(
            f"The list of {what} is empty. Name at least one, or leave the option out."
        )
    return distinct


def choose(
    analyses: str | Iterable[str] | None,
    parameters: Mapping[str, Any],
    stored: Mapping[str, Mapping[str, Any]],
) -> list[Request]:
    """Check names and parameters. What is not given is as `stored`, or else the default."""
    names = DEFAULT_ANALYSES if analyses is None else split_names(analyses, "analyses")
    for name in (*names, *parameters):
        if name not in ANALYSES:
            raise unknown_choice("analysis", name, ANALYSES)
    requests = {}
    # Sections of analyses that do not run are checked too, so that a mistake shows at once.
    for name in dict.fromkeys((*names, *parameters)):
        given = parameters.get(name, {})
        if not isinstance(given, Mapping):
            raise UsageError(f"{name} is a table of parameters, as in {name}.epoch_seconds=10.")
        values = merge(stored.get(name, {}), given)
        requests[name] = Request(ANALYSES[name], validate(ANALYSES[name].parameters, name, values))
    scored = [name for name, r in requests.items() if getattr(r.parameters, "surrogates", 0)]
    if scored and not any("surrogates" in ANALYSES[n].parameters.model_fields for n in names):
        raise UsageError(
            f"Surrogates are made for {' and '.join(scored)}, which this call does not run. "
            "Add it to --analyses, or leave the surrogates out."
        )
    return [requests[name] for name in names]


def reserved_names() -> set[str]:
    """The names in a metrics group, which the cohort's metadata cannot take."""
    # Some parameters add variables, and a later call may give them.
    scored = {"surrogates": 2}
    choices: list[dict[str, Any]] = [
        {"complexity": scored, "rqa": scored, "word_graph": {"paths": True}},
        {"rqa": scored | {"recurrence_rate": 0.1}},
    ]
    layouts = [request.layout for given in choices for request in choose(ANALYSES, given, {})]
    variables = [v for layout in layouts for v in (*layout.variables, *layout.axes)]
    return {variable.name for variable in (*variables, *metrics.VARIABLES, EVENT, OTHER_EVENT)}
