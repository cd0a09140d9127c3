"""Join the tests of a comparison into one table, and correct for their number."""

import itertools
import math
from collections.abc import Sequence
from functools import cache
from operator import itemgetter

import numpy as np
import pandas as pd
import pyarrow as pa

from gpu_eeg.errors import UsageError
from gpu_eeg.tables.comparison_tests import Family
from gpu_eeg.tables.question import Question
from gpu_eeg.tables.statistics.clusters import FEWEST_PERMUTATIONS, find_clusters
from gpu_eeg.tables.statistics.scalp_layout import find_neighbours
from gpu_eeg.tables.statistics.two_samples import TESTS, adjust
from gpu_eeg.tables.writers import Destination

_LABELS = ("analysis", "metric", "channel", "variant", "level_a", "level_b")
COLUMNS = (
    *_LABELS,
    *("n_a", "n_b", "mean_a", "mean_b", "sd_a", "sd_b"),
    *("difference", "difference_low", "difference_high"),
    *("effect_size", "effect_size_low", "effect_size_high"),
    *("statistic", "df", "p_value", "p_adjusted", "significant", "test", "scale", "note"),
)
_TEXTS = (*_LABELS, "test", "scale", "note", "group_a", "group_b")


def tabulate(families: Sequence[Family], question: Question) -> pd.DataFrame:
    """Make the table, and correct for all its tests."""
    columns = [*COLUMNS, *(("group_a", "group_b") if question.between else ())]
    columns += ["correlation", "slope", "slope_low", "slope_high"] if question.against else []
    if question.correction == "cluster":
        _add_clusters(families, question)
        columns += ["cluster", "cluster_p_value"]
    every = (row for family in families for row in family.rows)
    metrics = itertools.groupby(every, itemgetter("analysis", "metric"))
    rows = [row for _, own in metrics for row in sorted(own, key=itemgetter("order"))]
    table = pd.DataFrame(rows, columns=columns)
    if question.correction != "cluster":
        table["p_adjusted"] = adjust(table["p_value"].to_numpy(np.float64), question.correction)
    table["significant"] = table["p_adjusted"] <= question.alpha
    return table


def _add_clusters(families: Sequence[Family], question: Question) -> None:
    """Permutation corrects within each map of channels, and Bonferroni's rule across the maps."""
    tested = [(f, [k for k, row in enumerate(f.rows) if "p_value" in row]) for f in families]
    maps = [(family, places) for family, places in tested if places]
    permutations = max(FEWEST_PERMUTATIONS, math.ceil(4 * len(maps) / max(question.alpha, 0.01)))
    neighbours_of = cache(find_neighbours)
    for (contrast, rows), places in maps:
        names = tuple(row["channel"] for row in rows)
        if any("other_channel=" in row["variant"] for row in rows):
            raise UsageError(
                "Clusters are of channels, not of pairs. Leave the matrices out with --metrics."
            )
        neighbours = neighbours_of(names) if len(names) > 1 else np.ones((1, 1), bool)
        is_welch = rows[0]["test"] == TESTS["t", False]
        numbers, p_values = find_clusters(
            contrast.model, places, neighbours, is_welch, permutations
        )
        for place, number, p_value in zip(places, numbers, p_values, strict=True):
            adjusted = min(1, p_value * len(maps))
            rows[place].update(cluster=number, cluster_p_value=p_value, p_adjusted=adjusted)


def write_table(table: pd.DataFrame, destination: Destination) -> None:
    arrays = [
        destination.text(table[name])
        if name in _TEXTS
        else pa.array(table[name].to_numpy(), from_pandas=True)
        for name in table
    ]
    batch = pa.record_batch(arrays, names=list(table))
    destination.write(batch.schema, [batch])
