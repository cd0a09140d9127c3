"""Fast, exact nonlinear EEG analysis for whole cohorts."""

from importlib import import_module
from typing import TYPE_CHECKING

from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.version import __version__

if TYPE_CHECKING:
    from gpu_eeg import plot
    from gpu_eeg.arrays.correlation import correlation_dimension, correlation_sum
    from gpu_eeg.arrays.cycles import count_cycles, count_paths, list_cycles
    from gpu_eeg.arrays.embedding import estimate_delay, estimate_dimension
    from gpu_eeg.arrays.entropy import approximate_entropy, sample_entropy
    from gpu_eeg.arrays.filtering import fft_filter
    from gpu_eeg.arrays.hurst import hurst_exponent
    from gpu_eeg.arrays.joint_recurrence import joint_recurrence_rate
    from gpu_eeg.arrays.recurrence import recurrence_matrix, rqa
    from gpu_eeg.arrays.walsh import walsh_clusters, walsh_map, walsh_symbols
    from gpu_eeg.arrays.walsh_stream import WalshStream
    from gpu_eeg.arrays.word_graph import word_graph
    from gpu_eeg.pipeline.jobs import analyze, ingest
    from gpu_eeg.report.comparison import compare
    from gpu_eeg.report.export import export
    from gpu_eeg.report.writing import write_report
    from gpu_eeg.store.study import open_study

# Each function's module is imported on first use, so that `import gpu_eeg` loads no library.
_MODULES = {
    "WalshStream": "arrays.walsh_stream",
    "analyze": "pipeline.jobs",
    "approximate_entropy": "arrays.entropy",
    "compare": "report.comparison",
    "correlation_dimension": "arrays.correlation",
    "correlation_sum": "arrays.correlation",
    "count_cycles": "arrays.cycles",
    "count_paths": "arrays.cycles",
    "estimate_delay": "arrays.embedding",
    "estimate_dimension": "arrays.embedding",
    "export": "report.export",
    "fft_filter": "arrays.filtering",
    "hurst_exponent": "arrays.hurst",
    "ingest": "pipeline.jobs",
    "joint_recurrence_rate": "arrays.joint_recurrence",
    "list_cycles": "arrays.cycles",
    "open_study": "store.study",
    "recurrence_matrix": "arrays.recurrence",
    "rqa": "arrays.recurrence",
    "sample_entropy": "arrays.entropy",
    "walsh_clusters": "arrays.walsh",
    "walsh_map": "arrays.walsh",
    "walsh_symbols": "arrays.walsh",
    "word_graph": "arrays.word_graph",
    "write_report": "report.writing",
}

__all__ = [
    "RecordingError",
    "UsageError",
    "WalshStream",
    "__version__",
    "analyze",
    "approximate_entropy",
    "compare",
    "correlation_dimension",
    "correlation_sum",
    "count_cycles",
    "count_paths",
    "estimate_delay",
    "estimate_dimension",
    "export",
    "fft_filter",
    "hurst_exponent",
    "ingest",
    "joint_recurrence_rate",
    "list_cycles",
    "open_study",
    "plot",
    "recurrence_matrix",
    "rqa",
    "sample_entropy",
    "walsh_clusters",
    "walsh_map",
    "walsh_symbols",
    "word_graph",
    "write_report",
]


def __dir__() -> list[str]:
    return __all__


# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "plot":
            return import_module(f"{__name__}.plot")
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        function = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        globals()[name] = function
        return function
