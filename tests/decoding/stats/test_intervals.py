import numpy as np
import pytest

from ldp_transforms.decoding.stats.intervals import Estimates, plain_bounds, selected_bounds


def noisy(truth, base, slope, size):
    counts = np.random.default_rng(0).normal(truth, np.sqrt(base + slope * truth), size)
    return Estimates(counts, np.full(size, base), np.full(size, slope))


def coverage(bounds, truth):
    return np.mean((bounds.low <= truth) & (truth <= bounds.high))


@pytest.mark.parametrize(("truth", "slope"), [(0, 0.0), (0, 5.0), (30, 5.0), (10**6, 5.0)])
def test_plain_intervals_cover_95_percent(truth, slope):
    assert (
        0.945
        < coverage(plain_bounds(noisy(truth, 100.0, slope, 50_000)), truth)
        < (0.96 if truth else 0.98)
    )


@pytest.mark.parametrize("truth", [250, 400, 500, 700])
def test_intervals_cover_values_that_were_selected_for_being_high(truth):
    estimates = noisy(truth, 100.0**2, 1.0, 400_000)
    passed = np.flatnonzero(estimates.counts >= 500)[:3000]
    selected = Estimates(*(column[passed] for column in estimates))
    bounds = selected_bounds(selected, np.full(len(passed), 500.0), 10**6)
    assert coverage(bounds, truth) > 0.94
    assert ((bounds.low <= bounds.counts) & (bounds.counts <= bounds.high)).all()


def test_far_above_the_threshold_selection_changes_nothing():
    estimates = Estimates(np.array([5000.0]), np.array([100.0**2]), np.array([2.0]))
    selected = selected_bounds(estimates, np.array([500.0]), 10**6)
    assert np.ravel(selected) == pytest.approx(np.ravel(plain_bounds(estimates)), abs=0.25)


def test_an_estimate_above_all_reports_keeps_an_interval():
    estimates = Estimates(np.array([1000.0, 1200.0]), np.full(2, 50.0**2), np.zeros(2))
    counts, low, high = selected_bounds(estimates, np.full(2, 200.0), report_count=1000)
    assert counts.tolist() == high.tolist() == [1000, 1000]
    assert low == pytest.approx([902, 902], abs=1)
