"""The JavaScript client against the Python one, on seeded inputs beyond the test vectors."""

import base64
import json
import random

import numpy as np

from ldp_transforms import Client, Plan
from ldp_transforms.protocol import hashing
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.protocol.response import keep_threshold
from tests.clients.node import JS_TESTS, ask_node, node
from tests.vectors import load, secret_of

SMALL = json.loads(load("good_plans")[0]["text"])


def plan_with(epsilon, row_bits, symbol_bits, **fields):
    response = {
        "bucket_bits": row_bits + symbol_bits,
        "row_bits": row_bits,
        "symbol_bits": symbol_bits,
        "keep_threshold": keep_threshold(epsilon, symbol_bits),
    }
    return SMALL | {"epsilon": epsilon, "response": response} | fields


def assert_same_reports(pairs):
    cases = [
        {"plan": plan, "value": value, "secret": secret_of(number).hex()}
        for number, (plan, value) in enumerate(pairs)
    ]
    assert ask_node("reports", cases) == [
        Client(Plan.from_json(json.dumps(case["plan"])), secret=bytes.fromhex(case["secret"]))
        .report(case["value"])
        .hex()
        for case in cases
    ]


def assert_same_verdicts(plans):
    def fingerprint(text):
        try:
            return Plan.from_json(text).fingerprint
        except BadInputError:
            return None

    texts = list(map(json.dumps, plans))
    verdicts = dict(zip(texts, ask_node("fingerprints", texts), strict=True))
    assert verdicts == {text: fingerprint(text) for text in texts}
    assert 0 < list(verdicts.values()).count(None) < len(verdicts)


def test_its_own_tests_pass():
    assert "# fail 0" in node("--test", "--test-reporter=tap", *JS_TESTS.glob("*.test.js"))


def test_every_field_size_gives_the_same_reports():
    whole = {"method": "paper", "discovery": False, "group_count": 1}
    whole["length_classes"] = [{"max_length": 4, "prefix_groups": []}]
    plans = [plan_with(30, bits, min(14, 28 - bits), **whole) for bits in range(25)]
    assert_same_reports((plan, str(value)) for plan in plans for value in range(12))


def test_any_text_gives_the_same_reports():
    rng = random.Random(1)
    letters = "aZ \0éÉßẞİıΣσς\u0301\u0323\u030c\u1112\u1161\u11ab\u212b日😀𐐀\ud800"
    plans = [
        json.loads(Plan.create(12, 1000, max_bytes=size, seed=2**64 - size, **options).to_json())
        for size in (1, 9, 30)
        for options in (
            {"fold_case": True},
            {"method": "paper", "paper_options": {"oracle": "direct"}},
        )
    ]
    assert_same_reports(
        (plan, "".join(rng.choices(letters, k=rng.randrange(18))))
        for plan in plans
        for _ in range(80)
    )


def test_both_draw_the_line_at_the_same_threshold():
    rng = random.Random(2)
    plans = []
    for _ in range(100):
        plan = plan_with(0.001 * 64_000 ** rng.random(), 7, rng.randint(1, 17))
        over = plan["response"] | {"keep_threshold": plan["response"]["keep_threshold"] + 1}
        plans += [plan, plan | {"response": over}]
    assert_same_verdicts(plans)


def with_one_change(document):
    """Every copy of a JSON document with one part replaced or removed."""
    yield from (None, True, False, "", "paper", "bytes", [], [1], {}, -1, 0, 1, 0.5, 2**53, 1e300)
    if isinstance(document, int | float):
        yield from (document - 1, document + 1, document * 2, str(document), [document])
    elif isinstance(document, str):
        yield from (document + "\n", [document])
    elif isinstance(document, dict):
        yield document | {"__proto__": {}}
        for key, value in document.items():
            yield {other: kept for other, kept in document.items() if other != key}
            yield from (document | {key: changed} for changed in with_one_change(value))
    elif isinstance(document, list):
        for place, item in enumerate(document):
            before, after = document[:place], document[place + 1 :]
            yield before + after
            yield from ([*before, changed, *after] for changed in with_one_change(item))


def test_both_accept_the_same_plans():
    tree = json.loads(load("good_plans")[-1]["text"])
    assert_same_verdicts([*with_one_change(SMALL), *with_one_change(tree)])


def test_reports_without_a_secret_have_the_promised_distribution():
    """Each cell's count is within 7.5 standard deviations: by chance, under 1e-9 in all."""
    whole = [{"max_length": 4, "prefix_groups": []}]
    fields = plan_with(
        1, 2, 2, method="paper", discovery=False, group_count=3, length_classes=whole
    )
    plan, users = Plan.from_json(json.dumps(fields)), 40_000
    lines = ask_node("lines", {"plan": fields, "counts": [["a", users]]})
    cells = [int.from_bytes(base64.b64decode(line)[-4:], "big") for line in lines]

    response = parameters_of(plan).response
    chances = np.full((3, 4, 4), (1 - response.keep_probability) / 4)
    for group in range(3):
        message = parameters_of(plan).roles.message(parameters_of(plan).codec.encode("a"), group)
        bucket = hashing.bucket(plan.seed, group, response.bucket_bits, message)
        for row in range(4):
            chances[group, response.true_symbol(bucket, row), row] += response.keep_probability
    expected = users * chances.ravel() / 12
    errors = (np.bincount(cells, minlength=48) - expected) / np.sqrt(expected)
    assert np.abs(errors).max() < 7.5
    # The 12 cells of true symbols together show a keep probability that is wrong by a fifth.
    is_true = chances.ravel() > 1 / 4
    assert abs(errors[is_true].sum()) < 7.5 * np.sqrt(12)
