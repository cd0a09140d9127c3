"""The report's section on a sweep of word graphs: the best settings, and the whole grid."""

import xarray as xr

from gpu_eeg.analyses.sweep import choose_settings
from gpu_eeg.figures.word_graph_sweep import sweep
from gpu_eeg.measures.preprocessing.quality_flags import is_valid
from gpu_eeg.report.html import Page
from gpu_eeg.report.sections.epoch_measures import SectionInput

_MOST_CELLS = 2**20
_VARIABLES = ("node_count", "euler_number", "cycle_count", "path_count")


def add_sweep(page: Page, section: SectionInput) -> None:
    names = [n for v in _VARIABLES for n in (v, f"{v}_exact") if n in section.metrics]
    total, cells = section.metrics.sizes["recording"], section.metrics.euler_number.size
    sample = section.metrics.isel(recording=slice(None, None, -(-cells // _MOST_CELLS)))
    sample = sample[[*names, "quality"]].compute()
    kept = xr.apply_ufunc(is_valid, sample.quality)
    sample = sample.assign({n: sample[n].where(kept) for n in names if n in _VARIABLES})
    if not (choices := choose_settings(sample)):
        page.warn("Every epoch is flagged, so there is nothing to draw. See Data quality.")
        return
    rows = [[form, *setting.values()] for form, setting in choices.items()]
    coarsening = "Resolution (SD)" if "resolution" in sample.dims else "Decimals L"
    page.table(["Quality functional", coarsening, "Word length N", "Step K"], rows)
    caption = "The measures against the parameters. Lines show the median over channels, and "
    caption += "bands show the range."
    if (count := sample.sizes["recording"]) < total:
        caption += f" The table and figure use {count:,} of {total:,} recordings, evenly spaced."
    page.figure(sweep(sample, choices), caption)
