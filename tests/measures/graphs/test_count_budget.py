import mne
import numpy as np
import pytest

from gpu_eeg.measures.graphs.cycles import count_cycles
from gpu_eeg.measures.graphs.paths import count_paths
from gpu_eeg.measures.graphs.word_graph import coarsen, word_graphs
from tests.measures.graphs.test_cycles import both_kinds, listed
from tests.measures.graphs.test_paths import listed_paths


@both_kinds
def test_cycles_and_paths_of_real_epochs_equal_networkx(data, directed):
    raw = mne.io.read_raw_edf(data / "eegmat" / "Subject00_1.edf", verbose="error")
    codes = coarsen(raw.get_data(picks=range(19), stop=50), 5)
    graphs = [g for g in word_graphs(codes, 6, 1, directed) if 1 <= g.euler_number <= 5][:6]
    assert len(graphs) == 6
    for graph in graphs:
        assert count_cycles(graph).count == listed(graph.to_networkx())
        assert count_paths(graph).count == listed_paths(graph.to_networkx())


def known_counts(count, directed, random):
    """Yield graphs of coarsened red noise, with exact counts that take millions of steps."""
    for _ in range(1000):
        series = np.convolve(random.normal(size=2000), 0.9 ** np.arange(40), "valid")
        codes, samples, word_length = coarsen(series[None] / 2, 0), 40, int(random.integers(4, 8))
        while samples < series.size:
            (graph,) = word_graphs(codes[:, :samples], word_length, 1, directed)
            truth = count(graph, budget=2 * 10**7)
            if truth.work > 4 * 10**6 or not truth.exact:
                break
            samples += samples // 12
        if truth.exact and truth.work > 4 * 10**6:
            yield graph, truth


@pytest.mark.parametrize("count", [count_cycles, count_paths])
def test_the_95_percent_interval_covers_the_truth_nine_times_in_ten(count):
    random, covered = np.random.default_rng(0), []
    for directed in (True, False):
        for seed, (graph, truth) in zip(
            range(60), known_counts(count, directed, random), strict=False
        ):
            # One step short of the exact count forces thinning. A NaN counts as a miss.
            found = count(graph, budget=truth.work - 1, seed=seed)
            assert not found.exact
            covered.append(abs(found.count - truth.count) <= 1.96 * found.standard_error)
    assert len(covered) == 120
    assert np.mean(covered) >= 0.9
