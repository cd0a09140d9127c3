import numpy as np
import pytest
from scipy import stats

from gpu_eeg.tables.statistics.two_samples import adjust, contrast

# Student's two drugs. R's t.test gives the figures below.
A = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0])
B = np.array([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])
KEYS = ("statistic", "df", "p_value", "difference_low", "difference_high", "effect_size")


@pytest.mark.parametrize(
    ("paired", "expected"),
    [
        (True, (4.0621, 9, 0.002833, 0.70011, 2.45989, 1.28456)),
        (False, (1.8608, 17.776, 0.07939, -0.20548, 3.36548, 0.83218)),
    ],
)
@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_t_tests_give_the_textbook_figures_at_any_scale(paired, expected, scale):
    found = contrast(A * scale, B * scale, paired, "t", 0.05)
    found |= {key: found[key] / scale for key in ("difference_low", "difference_high")}
    assert [found[key] for key in KEYS] == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize("n", [3, 10, 5000])
@pytest.mark.parametrize("shift", [0, -0.3, 2, -40, 1e6])
def test_the_interval_of_d_inverts_the_noncentral_t(n, shift):
    noise = np.random.default_rng(n).normal(size=n)
    found = contrast(np.zeros(n), noise + shift, True, "t", 0.05)
    limits = np.array([found["effect_size_low"], found["effect_size_high"]]) * n**0.5
    draws = np.random.default_rng(0)
    z, s = draws.normal(size=40_000), np.sqrt(draws.chisquare(n - 1, 40_000) / (n - 1))
    above = [np.mean((z + centre) / s > found["statistic"]) for centre in limits]
    assert above == pytest.approx([0.025, 0.975], abs=0.003)


@pytest.mark.parametrize("n", [5, 8, 20, 60])
@pytest.mark.parametrize("decimals", [0, 9])
def test_rank_tests_are_scipys(n, decimals):
    a, b = np.random.default_rng(n).normal([[0], [2]], 3, (2, n)).round(decimals)
    change = (b - a)[b != a]
    assert contrast(a, b, True, "rank", 0.05)["p_value"] == pytest.approx(
        stats.wilcoxon(change).pvalue
    )
    assert contrast(a, b, False, "rank", 0.05)["p_value"] == stats.mannwhitneyu(b, a).pvalue


def test_a_missing_value_costs_its_pair_and_no_more():
    a = np.where(np.arange(10) == 0, np.nan, A)
    assert contrast(a, B, True, "t", 0.05) == contrast(A[1:], B[1:], True, "t", 0.05)
    assert [contrast(a, B, False, "t", 0.05)[key] for key in ("n_a", "n_b")] == [9, 10]


@pytest.mark.parametrize("paired", [True, False])
@pytest.mark.parametrize(
    ("a", "b", "why"),
    [
        ([np.nan] * 3, [1, 2, 3], "no valid values"),
        ([1, 2], [3, 5], "fewer than 3"),
        ([0] * 4, [0] * 4, "no difference"),
        ([0.3] * 4, [0.1 + 0.2] * 4, "no difference"),
        ([0.3, 0.1 + 0.2, 0.3], [1] * 3, "no spread"),
    ],
)
def test_what_cannot_be_tested_has_a_reason_and_no_p_value(a, b, why, paired):
    found = contrast(np.array(a, float), np.array(b, float), paired, "t", 0.05)
    assert "p_value" not in found
    assert why in found["note"]


def test_constant_samples_that_can_be_tested_are():
    assert contrast(np.ones(10), B, False, "t", 0.05)["df"] == pytest.approx(9)
    assert contrast(A, A + 1, True, "rank", 0.05)["p_value"] == pytest.approx(2 / 2**10)
    assert contrast(np.zeros(3), np.array([0, 0, 1.0]), True, "rank", 0.05)["p_value"] == 1


def test_corrections_count_only_the_tests_made():
    p = np.array([0.04, np.nan, 0.01, 0.03])
    np.testing.assert_allclose(adjust(p, "holm"), [0.06, np.nan, 0.03, 0.06])
    np.testing.assert_allclose(adjust(p, "fdr"), [0.04, np.nan, 0.03, 0.04])
    assert np.isnan(adjust(p[1:2], "fdr")).all()
