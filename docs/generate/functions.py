"""The reference of public functions and classes, as directives that read their docstrings."""

import inspect
from typing import Any

import gpu_eeg
from gpu_eeg.arrays.word_graph import WordGraphBatch
from gpu_eeg.measures.graphs.count_budget import CycleCount
from gpu_eeg.measures.graphs.word_graph import WordGraph
from gpu_eeg.store.study import Study

# A name goes under the first heading that has the start of its module's name.
_HEADINGS = {
    "Studies": ("pipeline", "store", "tables", "report"),
    "Entropies": ("arrays.entropy", "arrays.features.entropy"),
    "Fractal measures": ("arrays.hurst", "arrays.correlation", "arrays.features.fractal"),
    "Filter and spectrum": ("arrays.filtering", "arrays.features.spectrum"),
    "Recurrence": ("arrays.recurrence", "arrays.joint", "arrays.synchrony", "arrays.embedding"),
    "Word graphs": ("arrays.word_graph", "arrays.cycles", "measures.graphs"),
    "Walsh maps": ("arrays.walsh",),
    "scikit-learn": ("arrays.features.transformer",),
    "Figures": ("figures",),
    "Errors": ("errors",),
}
# Functions return these, and users do not make them.
_RESULTS = (Study, WordGraph, WordGraphBatch, CycleCount)


def _public() -> dict[str, Any]:
    found = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (gpu_eeg, gpu_eeg.plot)
        for name in module.__all__
    }
    found |= {f"{result.__module__}.{result.__name__}": result for result in _RESULTS}
    return {path: member for path, member in found.items() if callable(member)}


def _heading(member: Any) -> str:
    for heading, modules in _HEADINGS.items():
        if member.__module__.removeprefix("gpu_eeg.").startswith(modules):
            return heading
    raise ValueError(f"Give {member.__module__} a heading in {__file__}.")


def _directive(path: str, member: Any) -> str:
    if not inspect.isclass(member):
        return f".. autofunction:: {path}"
    # scikit-learn adds such methods to its estimators, with links into its own manual.
    added = [name for name in vars(member) if name.endswith("_request") or name == "set_output"]
    skipped = f"\n   :exclude-members: {', '.join(added)}" if added else ""
    return f".. autoclass:: {path}\n   :members:{skipped}"


def reference() -> str:
    public, sections = _public(), []
    for heading in _HEADINGS:
        members = {path: member for path, member in public.items() if _heading(member) == heading}
        summary = ".. autosummary::\n   :signatures: none\n" + "".join(
            f"\n   ~{p}" for p in members
        )
        body = "\n\n".join([summary, *(_directive(*item) for item in members.items())])
        sections.append(f"## {heading}\n\n```{{eval-rst}}\n{body}\n```")
    return "\n\n".join(sections)
