"""How recordings are cut into spans. Nothing here starts a task."""

import math
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_eeg.analyses.catalogue import choose
from gpu_eeg.epochs.timing import count_epochs
from gpu_eeg.pipeline.analyze import spans
from gpu_eeg.pipeline.analyze.analysis_run import AnalysisRun
from gpu_eeg.pipeline.analyze.spans import RecordingPlan, span_seconds
from gpu_eeg.readers.recording import Segment
from gpu_eeg.store.recordings import Signals, Source, StoredRecording

SCALES = {"word_graph": {"decimals": 5, "word_length": 10}}


def recording(durations, **channels_by_rate):
    """Describe a recording without making it: `hz128=32` gives it 32 channels at 128 Hz."""
    signals = [
        Signals(key, float(key[2:]), 0, [f"{key}-{n}" for n in range(count)], ["eeg"] * count)
        for key, count in channels_by_rate.items()
    ]
    segments = [Segment(1e6 * number, seconds) for number, seconds in enumerate(durations)]
    return StoredRecording("a", Source("", 0, 0, {}), tuple(signals), tuple(segments), {}, ())


def runs_of(one, names=None, parameters=SCALES):
    requests = choose(names, parameters, {})
    return [AnalysisRun(r, None, {one.name: tuple(one.channels)}, 0, {}) for r in requests]


def all_spans(plan, seconds):
    found = []
    while not plan.is_done:
        found += plan.next_spans(seconds)
    return found


def cells(found):
    return Counter(
        (order.request.name, channel, epoch)
        for span in found
        for order in span
        for channel in order.block.channels
        for epoch in order.block.epochs
    )


@given(
    durations=st.lists(st.integers(40, 400), min_size=1, max_size=3),
    lengths=st.lists(st.sampled_from([2, 3.3, 10, 30]), min_size=3, max_size=3),
    seconds=st.sampled_from([0.002, 0.05, 1, math.inf]),
    spans_before_the_last_joins=st.integers(0, 4),
)
def test_each_cell_is_in_exactly_one_span(durations, lengths, seconds, spans_before_the_last_joins):
    one = recording(durations, hz100=3, hz256=2)
    names = ("complexity", "rqa", "word_graph")
    given = {
        n: SCALES.get(n, {}) | {"epoch_seconds": s} for n, s in zip(names, lengths, strict=True)
    }
    runs = runs_of(one, names, given)
    plan, found = RecordingPlan(one, runs[:-1]), []
    for _ in range(spans_before_the_last_joins):
        found += [] if plan.is_done else plan.next_spans(seconds)
    plan.add(runs[-1])
    assert cells(found + all_spans(plan, seconds)) == Counter(
        (run.request.name, channel, epoch)
        for run in runs
        for channel in one.channels
        for epoch in range(count_epochs(one, run.request.parameters))
    )


@pytest.mark.parametrize(
    ("hours", "key", "channels", "most"), [(4, "hz128", 32, 40), (8, "hz256", 64, 130)]
)
def test_a_night_takes_few_spans_that_each_have_all_channels(hours, key, channels, most):
    one = recording([3600 * hours], **{key: channels})
    found = all_spans(RecordingPlan(one, runs_of(one)), spans.LONGEST_SECONDS)
    assert len(found) <= most
    assert {len(order.block.channels) for span in found for order in span} == {channels}
    seconds = [sum(order.seconds for order in span) for span in found]
    assert 3 < min(seconds) <= max(seconds) < 1.1 * spans.LONGEST_SECONDS


@pytest.mark.parametrize(
    ("channels", "parameters"),
    [
        ({"hz5000": 512}, {"rqa": {"resample": 100}}),
        ({"hz128": 1}, {"rqa": {"epoch_seconds": 1}}),
        ({"hz256": 256}, {"rqa": {"surrogates": 99}}),
    ],
)
def test_no_span_outgrows_its_samples_or_its_time(channels, parameters):
    one = recording([600 if "hz128" not in channels else 200_000], **channels)
    for span in all_spans(RecordingPlan(one, runs_of(one, "rqa", parameters)), 10):
        ((_, block, _),) = span
        assert block.series_count * block.length <= 1.5 * spans.SPAN_SAMPLES
        assert span[0].seconds <= 15


def test_a_small_cohort_is_spread_over_the_threads_and_a_large_one_gets_long_spans():
    assert span_seconds(remaining=1e7, total=1e7, threads=1000) == spans.LONGEST_SECONDS
    assert span_seconds(remaining=64, total=64, threads=16) <= 64 / 16
    assert span_seconds(remaining=1000, total=1000, threads=1000) <= 1
    assert span_seconds(remaining=0.1, total=0.1, threads=16) == spans.SHORTEST_SECONDS
    # Near the end of a large run, spans stay long enough for the scheduler to keep up.
    assert span_seconds(remaining=100, total=1e7, threads=1000) >= 5
