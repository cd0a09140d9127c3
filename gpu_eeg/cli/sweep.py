"""``gpu-eeg sweep``: compute a grid of word graphs, draw it, and name the best settings."""

import re
from pathlib import Path

from gpu_eeg.analyses.sweep import choose_settings
from gpu_eeg.errors import UsageError
from gpu_eeg.results.summary import without_excluded
from gpu_eeg.store.storage import is_url
from gpu_eeg.store.study import open_study

_FORMATS = (".png", ".svg", ".pdf")


def parse_grid(**lists: str | None) -> dict[str, dict[str, list[float]]]:
    """Turn the options that were given into the parameters of `sweep`."""
    grid: dict[str, list[float]] = {}
    for key, text in lists.items():
        if text is not None:
            number, kind, example = (
                (float, "numbers", "0.25,0.5,1")
                if key == "resolution"
                else (int, "whole numbers", "4,5,6")
            )
            try:
                grid[key] = [number(item) for item in re.split(r"[\s,;]+", text.strip("[] ,;"))]
            except ValueError:
                option = f"--{key.replace('_', '-')}"
                raise UsageError(
                    f"{option} takes {kind} with commas between, as in {example}; got {text!r}."
                ) from None
    return {"sweep": grid}


def figure_path(study: str, out: str | None) -> Path:
    """Check where the figure goes: by default, beside the study."""
    location = Path(open_study(study))
    if is_url(study):
        location = Path(location.name)
    path = Path(out) if out else location.with_name(f"{location.stem}-sweep.png")
    if path.suffix.lower() not in _FORMATS or not path.parent.is_dir():
        raise UsageError(
            f"--out must be a {', '.join(_FORMATS)} file in a folder that exists, not {out}."
        )
    return path


def show_sweep(study: str, path: Path) -> None:
    from gpu_eeg.figures.word_graph_sweep import sweep

    opened = open_study(study)
    if "sweep" not in opened.analyses:
        return
    metrics = without_excluded(opened.metrics("sweep")).load()
    choices = choose_settings(metrics)
    if not choices:
        print("Every epoch is flagged, so there is nothing to draw. Try --set sweep.max_epochs=5.")
        return
    print("\nThe quality functional chooses:")
    for form, setting in choices.items():
        chosen = metrics.sel(setting)
        options = " ".join(f"--set word_graph.{key}={value}" for key, value in setting.items())
        medians = ", ".join(
            f"{letter} {float(chosen[name].median()):.4g}"
            for letter, name in {"E": "euler_number", "C": "cycle_count", "T": "path_count"}.items()
            if name in chosen and chosen[name].notnull().any()
        )
        print(f"  {form + ':':<16}{options}  (median {medians})")
    sweep(metrics, choices=choices).savefig(path)
    print(f"Figure: {path}")
