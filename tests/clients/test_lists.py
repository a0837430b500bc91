"""Reports of one of many values, and skip lists, in every client."""

import base64
import pickle

import numpy as np
import pyarrow as pa
import pytest

from ldp_transforms import Client, Plan, Sketch
from tests.vectors import secret_of

PLAN = Plan.create(8, 6000, max_bytes=8, fold_case=True, discovery=False, seed=1)
# Nearly every report of this plan is noise, which is what a secret must not share.
NOISY = Plan.create(
    0.01, 10**4, method="paper", discovery=False, paper_options={"oracle": "direct"}, seed=1
)
SECRETS = list(map(secret_of, range(6000)))
LIST, SKIP = ["tea", "Tea", "TEA", "the", None, "", "milk", "rum"], ["THE", "of"]


def counts(reports, values):
    sketch = Sketch(PLAN)
    sketch.add(reports)
    return [each.count for each in sketch.estimate(values)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "reports",
    [
        lambda: map(Client(PLAN, skip=SKIP).report_one_of, [LIST] * 6000),
        lambda: (Client(PLAN, skip=SKIP, secret=each).report_one_of(LIST) for each in SECRETS),
    ],
    ids=["python", "with secrets"],
)
def test_a_vote_is_shared_evenly_among_the_distinct_values_that_are_not_skipped(reports):
    """The tolerance is over six standard deviations."""
    found = counts(reports(), ["tea", "milk", "rum", "the"])
    assert found == pytest.approx([2000, 2000, 2000, 0], abs=450)


@pytest.mark.slow
def test_the_other_clients_share_a_vote_evenly_too(ask):
    request = {"plan": PLAN.to_json(), "values": LIST, "skip": SKIP, "count": 6000}
    found = counts(map(base64.b64decode, ask("reports", [request])), ["tea", "milk", "rum", "the"])
    assert found == pytest.approx([2000, 2000, 2000, 0], abs=450)


def test_a_skipped_value_is_not_reported_and_others_are():
    clients = [Client(PLAN, skip=["THE", "a long value"], secret=each) for each in SECRETS[:1500]]
    values = ["The", "a long value, cut alike", "a long v"]
    reports = [client.report(value) for client, value in zip(clients, values * 500, strict=True)]
    assert counts(reports, values) == pytest.approx([0, 0, 500], abs=90)


def test_with_a_secret_the_same_set_gives_the_same_report():
    for secret in SECRETS[:20]:
        client = Client(NOISY, secret=secret, skip=["x", "y"])
        again = pickle.loads(pickle.dumps(Client(NOISY, secret=secret, skip={"y", "x", ""})))
        forms = [("b", "a", "b", None), {"a", "b"}, iter("ab"), np.array(["a", "b"])]
        reports = set(map(again.report_one_of, [*forms, pa.array(["b", "a"])]))
        assert reports == {client.report_one_of(["a", "b"])}
        assert client.report_one_of(None) == client.report_one_of([""])
        assert Client(NOISY, secret=secret, skip=[]).report("a") == Client(
            NOISY, secret=secret
        ).report("a")


@pytest.mark.parametrize(
    "second",
    [
        lambda secret: Client(NOISY, secret=secret, skip=["x"]).report_one_of(["a", "b"]),
        lambda secret: Client(NOISY, secret=secret, skip=["x"]).report_one_of(["a", "x"]),
        lambda secret: Client(NOISY, secret=secret, skip=["y"]).report_one_of(["a"]),
        lambda secret: Client(NOISY, secret=secret).report_one_of(["a"]),
        lambda secret: Client(NOISY, secret=secret, skip=["x"]).report("a"),
    ],
    ids=["an overlap", "a skipped value more", "another skip list", "none", "one value"],
)
def test_a_secret_shares_no_noise_between_inputs_that_are_merely_alike(second):
    """Equal reports would show that a list missed the device's value, or that two sets overlap."""
    first = (Client(NOISY, secret=each, skip=["x"]).report_one_of(["a"]) for each in SECRETS[:200])
    assert sum(map(bytes.__eq__, first, map(second, SECRETS))) < 6


def test_a_skip_list_cannot_ask_a_device_for_its_value():
    for skip in (["a"], ["b"]):
        pairs = [
            (Client(NOISY, secret=s), Client(NOISY, secret=s, skip=skip)) for s in SECRETS[:200]
        ]
        assert sum(plain.report("a") == asked.report("a") for plain, asked in pairs) < 6
        assert sum(asked.report(skip[0]) == asked.report(None) for _, asked in pairs) < 6


@pytest.mark.parametrize("values", ["secret", b"secret", 31337, [["secret"]], [31337]])
def test_what_is_not_a_list_of_values_is_refused_and_not_quoted(values):
    for attempt in (Client(PLAN).report_one_of, lambda skip: Client(PLAN, skip=skip)):
        with pytest.raises(TypeError) as error:
            attempt(values)
        assert "secret" not in str(error.value)
        assert "31337" not in str(error.value)
