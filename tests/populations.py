"""Seeded users, plans of every kind, and a test of fit, for the tests of the core."""

import string

import numpy as np

from benchmarks.data import sketch_of
from ldp_transforms import Plan

PLAN_KINDS = {
    "one bit": {"epsilon": 0.5},
    "default": {"epsilon": 4},
    "more symbol bits than row bits": {"epsilon": 8},
    "no rows": {"epsilon": 20},
    "short and folded": {"epsilon": 2, "max_bytes": 5, "fold_case": True},
    "counting": {"epsilon": 3, "discovery": False},
    "hadaheavy": {"epsilon": 1, "method": "paper", "max_bytes": 12},
    "treehist": {"epsilon": 1, "method": "paper", "max_bytes": 3, "paper_options": {"base": 2}},
    "hadaoracle": {"epsilon": 1, "method": "paper", "discovery": False},
    "direct": {
        "epsilon": 6,
        "method": "paper",
        "max_bytes": 4,
        "paper_options": {"oracle": "direct"},
    },
}


def plan_of(kind, users=100_000, **changes):
    return Plan.create(expected_users=users, **{"seed": 1} | PLAN_KINDS[kind] | changes)


def sketched(counts, seed=0, **options):
    """The sketch of `counts[value]` users for each value, under a new seeded plan."""
    options = {"epsilon": 4, "expected_users": sum(counts.values()), "seed": seed} | options
    generator = np.random.default_rng(seed)
    return sketch_of(Plan.create(**options), list(counts), list(counts.values()), generator)


def words(count, length, seed=0, letters=string.ascii_lowercase):
    picks = np.random.default_rng(seed).choice(list(letters), (count, length))
    return list(dict.fromkeys(map("".join, picks)))


def rare(users):
    """A background in which no value has more than about a thousandth of the users."""
    return {f"rare {number}": users // 1000 for number in range(1000)}


def fits(observed, chances):
    """Pearson's test. With hundreds expected a cell, it fails by chance under once in 10^7."""
    expected = np.sum(observed) * np.asarray(chances)
    freedom = len(expected) - 1
    statistic = ((observed - expected) ** 2 / expected).sum()
    # Laurent and Massart's bound on a chi-square tail, at e^-17.
    return statistic < freedom + 2 * np.sqrt(17 * freedom) + 2 * 17
