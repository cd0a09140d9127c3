import numpy as np

from gpu_eeg.measures.graphs.scale_score import best_setting, merit


def test_largest_for_one_channel_and_widest_for_several():
    euler = np.array([[[9.0, 9.0]], [[1.0, 8.0]], [[2.0, 3.0]]])
    assert best_setting(np.ones(3), euler, [2**euler], multichannel=False) == 0
    assert best_setting(np.ones(3), euler, [2**euler], multichannel=True) == 1


def test_trivial_and_uncounted_settings_are_passed_over():
    nodes = np.array([[[50.0, 50]], [[1, 1]], [[40, 45]], [[30, 30]], [[np.nan, np.nan]]])
    euler = np.array([[[-1.0, -1]], [[0, 0]], [[3, 2]], [[90, 9]], [[np.nan, np.nan]]])
    cycles = np.array([[[0.0, 0]], [[1, 1]], [[5, 3]], [[np.nan, 99]], [[np.nan, np.nan]]])
    merits = merit(nodes, euler, cycles)
    assert merits.tolist() == [0, 0, 1, -1.5, -np.inf]
    assert best_setting(merits, euler, [cycles], multichannel=True) == 2
