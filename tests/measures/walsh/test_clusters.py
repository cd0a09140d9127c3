import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpu_eeg.measures.walsh.clusters import capacity, cluster_table, find_clusters

CENTRES = np.array(
    [[200, 250, 230], [40, 250, 230], [40, 50, 230], [200, 50, 20], [5, 5, 5], [400, 400, 80]]
)
SIZES = [9000, 5000, 2500, 1200, 600, 300]


def planted(centres, sizes, seed=0):
    return np.random.default_rng(seed).poisson(np.repeat(centres, sizes, axis=0)).astype(float)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("count", range(1, 7))
def test_planted_clusters_are_found_with_their_centres_and_sizes(count, seed):
    found = find_clusters(planted(CENTRES[:count], SIZES[:count], seed))
    assert_allclose(found.sizes, SIZES[:count], rtol=0.01)
    assert_allclose(found.centres, CENTRES[:count], rtol=0.02, atol=0.5)


@pytest.mark.parametrize(("other", "count"), [(121, 1), (175, 2)])
def test_touching_clusters_part_only_at_a_deep_valley(other, count):
    points = planted([[100, 100, 100], [other, 100, 100]], [8000, 8000])
    assert len(find_clusters(points).sizes) == count


def test_the_order_of_the_points_does_not_matter():
    points = planted(CENTRES // 4, SIZES)
    for a, b in zip(find_clusters(points), find_clusters(points[::-1]), strict=True):
        assert_array_equal(a, b)


def test_a_small_distant_group_is_counted_as_unclustered():
    points = np.repeat([[500.0] * 3, [9.0] * 3], [991, 9], axis=0)[None]
    table = cluster_table(points, 1, 0.01)
    assert (table["cluster_count"][0], table["unclustered_size"][0]) == (1, 9)
    assert cluster_table(points, 1, 0.009)["cluster_count"][0] == 2


def test_the_table_has_room_for_the_most_clusters_there_can_be():
    points = np.repeat((5.0 * np.arange(100))[:, None] ** 2, 3, axis=1)[None]
    table = cluster_table(points, 1, 0.01)
    assert table["cluster_count"][0] == capacity(0.01) == 100
    assert_array_equal(table["cluster_size"][0], np.ones(100))


def test_a_map_may_have_no_cluster():
    assert find_clusters(planted(CENTRES, SIZES), min_share=0.9).centres.shape == (0, 3)
