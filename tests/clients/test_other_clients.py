"""The JavaScript and Java clients against the Python one, on seeded inputs."""

import base64
import json
import random
import sys
import unicodedata
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from unittest import mock

import numpy as np
import pytest

from ldp_transforms import Budget, BudgetError, Client, Plan
from ldp_transforms.protocol import hashing
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.protocol.response import keep_threshold
from tests.browser import program
from tests.clients.programs import JS_TESTS, run
from tests.vectors import load, secret_of, value_of

SMALL = json.loads(load("good_plans")[0]["text"])
ANY_COST = SMALL | {"response": SMALL["response"] | {"keep_threshold": 1}}
# Unicode 14, 16 and 17 changed their categories, which decide whether a sigma is final.
RECLASSIFIED = set("\u1734\U0001171e\u0295")


def plan_with(epsilon, row_bits, symbol_bits, **fields):
    response = {
        "bucket_bits": row_bits + symbol_bits,
        "row_bits": row_bits,
        "symbol_bits": symbol_bits,
        "keep_threshold": keep_threshold(epsilon, symbol_bits),
    }
    return SMALL | {"epsilon": epsilon, "response": response} | fields


@cache
def plan_of(text):
    """The plan, or None if it is refused."""
    try:
        return Plan.from_json(text)
    except BadInputError:
        return None


def python_report(case):
    plan = plan_of(case["plan"])

    def values(name):
        return [value_of(plan, {"value": each}) for each in case.get(name, [])]

    client = Client(plan, secret=bytes.fromhex(case["secret"]), skip=values("skip"))
    if "values" in case:
        return base64.b64encode(client.report_one_of(values("values"))).decode()
    return base64.b64encode(client.report(value_of(plan, case))).decode()


def assert_same_reports(ask, pairs):
    """Each pair is a plan's fields, and the `value`, or `values` and `skip`, of a case."""
    cases = [
        {"plan": json.dumps(plan), "secret": secret_of(number).hex(), **given}
        for number, (plan, given) in enumerate(pairs)
    ]
    # A string in Python can hold a pair of surrogates apart, and one in JSON cannot.
    cases = json.loads(json.dumps(cases))
    answers = zip(cases, ask("reports", cases), strict=True)
    assert [case for case, report in answers if report != python_report(case)] == []


def assert_same_verdicts(ask, texts):
    answers = ask("fingerprints", [{"plan": text} for text in texts])
    expected = {text: getattr(plan_of(text), "fingerprint", "refused") for text in texts}
    assert dict(zip(texts, answers, strict=True)) == expected
    assert 0 < answers.count("refused") < len(answers)


@pytest.mark.slow
def test_the_javascript_clients_own_tests_pass():
    command = [program("node"), "--test", "--test-reporter=tap", *JS_TESTS.glob("*.test.js")]
    assert "# fail 0" in run(*command)


def test_every_field_size_gives_the_same_reports(ask):
    whole = {"method": "paper", "discovery": False, "group_count": 1}
    whole["length_classes"] = [{"max_length": 4, "prefix_groups": []}]
    plans = [plan_with(30, bits, min(14, 28 - bits), **whole) for bits in range(25)]
    assert_same_reports(ask, ((plan, {"value": str(n)}) for plan in plans for n in range(12)))


def test_any_text_gives_the_same_reports(ask):
    rng = random.Random(1)
    letters = (
        "aIZ1.' \0\u0345\u00adéÉßẞİıΣσς\u0301\u0323\u030c\u1112\u1161\u11ab\u212b日😀𐐀\udc00\ud800"
    )
    plans = [
        json.loads(Plan.create(12, 1000, max_bytes=size, seed=2**64 - size, **options).to_json())
        for size in (1, 9, 30)
        for options in (
            {"fold_case": True},
            {"method": "paper", "paper_options": {"oracle": "direct"}},
        )
    ]
    texts = ["".join(rng.choices(letters, k=rng.randrange(18))) for _ in range(80 * len(plans))]
    pairs = zip(plans * 80, texts, strict=True)
    assert_same_reports(ask, ((plan, {"value": text}) for plan, text in pairs))


@pytest.mark.slow
def test_every_character_that_both_platforms_know_is_normalised_and_lowered_alike(ask):
    """A list's report depends on all of its values, so one report compares thousands."""
    plan = json.loads(Plan.create(12, 1000, max_bytes=64, fold_case=True, seed=1).to_json())
    known = {chr(point) for point in range(sys.maxunicode + 1) if is_worth_comparing(chr(point))}
    (unknown,) = ask("unassigned", [{"text": "".join(sorted(known))}])
    known -= {chr(int(each, 16)) for each in unknown.split()} | RECLASSIFIED
    # Alone, taken apart, between two marks, and on either side of a sigma.
    texts = [
        f"{each} {unicodedata.normalize('NFD', each)} a\u0301{each}\u0323 a{each}Σ aΣ{each}a"
        for each in sorted(known)
    ]
    assert len(texts) > 10_000
    lists = [texts[start : start + 100] for start in range(0, len(texts), 100)]
    assert_same_reports(ask, ((plan, {"values": each}) for each in lists))


def is_worth_comparing(character):
    """All but the unassigned, and the many ideographs and symbols that nothing changes."""
    category = unicodedata.category(character)
    is_plain = category in ("Lo", "So") and unicodedata.is_normalized("NFKD", character)
    return category not in ("Cn", "Co", "Cs") and not (is_plain and ord(character) > 0x3400)


def test_lists_of_any_type_give_the_same_reports(ask):
    rng = random.Random(3)
    makers = {
        "bytes": lambda: bytes(rng.choices(b"\0\1\x7f\x80\xff", k=rng.randrange(11))).hex(),
        "int": lambda: str(rng.choice([-1, 1]) * 2 ** rng.randrange(66) + rng.randint(-1, 1)),
    }
    pairs = []
    for value_type, make in makers.items():
        plan = Plan.create(12, 1000, value_type=value_type, max_bytes=8, seed=1).to_json()
        for _ in range(60):
            values = [None, *(make() for _ in range(5))]
            skip = rng.sample(values, rng.randrange(7))
            inputs = [{"value": values[1]}, {"values": values[: rng.randrange(7)]}]
            pairs += [(json.loads(plan), each | {"skip": skip}) for each in inputs]
    assert_same_reports(ask, pairs)


def test_it_draws_the_line_at_the_same_threshold(ask):
    rng = random.Random(2)
    plans = []
    for _ in range(100):
        plan = plan_with(0.001 * 64_000 ** rng.random(), 7, rng.randint(1, 17))
        over = plan["response"] | {"keep_threshold": plan["response"]["keep_threshold"] + 1}
        plans += [plan, plan | {"response": over}]
    assert_same_verdicts(ask, list(map(json.dumps, plans)))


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


def test_it_accepts_the_same_plans(ask):
    tree = json.loads(load("good_plans")[-1]["text"])
    texts = list(map(json.dumps, [*with_one_change(SMALL), *with_one_change(tree)]))
    numbers = ["1E+3", "10000e-1", "1000.00000000000000001", "01000", "+1000", "1000.", "1e999"]
    numbers += ["NaN", "0x3e8", "1000d", "\u0661000", "1000,", "1000/**/", "1000\f", "\t1000\r\n"]
    numbers += ['5, "expected_users": 1000', '1000, "expected_users": null']
    texts += [json.dumps(SMALL).replace("1000", each) for each in numbers]
    words = ['"\\u0074uned"', '"\\x74uned"', '"\\u+074uned"', "'tuned'", "tuned", '"tuned\\"']
    texts += [json.dumps(SMALL).replace('"tuned"', each) for each in words]
    texts += [json.dumps(SMALL).replace("[0,", "[-0,"), json.dumps(SMALL) + "{}"]
    assert_same_verdicts(ask, texts)


def budget_history(rng):
    """Attempts with a clock that jumps both ways, and a state that is now and then replaced."""
    time, attempts = 1_800_000_000_000, []
    for _ in range(40):
        time += rng.choice([0, 1, -59_000, -61_000, 3_600_000, 43_200_000, 86_400_000])
        attempts.append({"time": time, "cost": rng.choice([0.1, 0.3, 1.1, 2.0000005, 4.35])})
        if rng.random() < 0.1:
            body = f"ldp-transforms-budget 1 5 {time + 9} 7 {time - 9} 0100000"
            unsorted = f"{body} {zlib.crc32(body.encode()):08x}"
            attempts[-1]["state"] = rng.choice([None, "junk", unsorted])
    limits = {"epsilon": rng.choice([0.3, 3.3, 8.7]), "days": rng.choice([0.1, 1, 2])}
    return limits | {"attempts": attempts}


def python_budget_states(epsilon, days, attempts):
    state = [None]
    storage = mock.Mock(update=lambda change: state.append(change(state[-1])))
    budget = Budget(epsilon, days, storage)
    for attempt in attempts:
        state.append(attempt.get("state", state[-1]))
        plan = plan_of(json.dumps(ANY_COST | {"epsilon": attempt["cost"]}))
        with mock.patch("time.time_ns", lambda attempt=attempt: attempt["time"] * 10**6):
            try:
                Client(plan, budget=budget).report(None)
                yield f"allowed {state[-1]}"
            except BudgetError:
                yield f"refused {state[-1]}"


def test_a_budget_goes_through_the_same_states(ask):
    histories = [budget_history(random.Random(seed)) for seed in range(25)]
    answers = ask("budgets", [each | {"plan": ANY_COST} for each in histories])
    assert answers == [state for each in histories for state in python_budget_states(**each)]
    assert {answer.split()[0] for answer in answers} == {"allowed", "refused"}


@pytest.mark.slow
def test_java_processes_at_once_spend_exactly_what_python_left_in_the_file(java, tmp_path):
    path, plan = str(tmp_path / "budget"), json.dumps(SMALL)
    client = Client(plan_of(plan), budget=Budget(2 * 101, 7, path))
    client.report("a")
    request = {"plan": plan, "value": "a", "count": 80, "budget": path, "limit": 2 * 101}
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(java, ["reports"] * 2, [[request]] * 2)
    assert (first + second).count("refused") == 2 * 80 - 100
    with pytest.raises(BudgetError, match="too little left"):
        client.report("a")


@pytest.mark.slow
def test_reports_without_a_secret_have_the_promised_distribution(ask):
    """Each cell's count is within 7.5 standard deviations: by chance, under 1e-9 in all."""
    whole = [{"max_length": 4, "prefix_groups": []}]
    fields = plan_with(
        1, 2, 2, method="paper", discovery=False, group_count=3, length_classes=whole
    )
    plan, users = Plan.from_json(json.dumps(fields)), 40_000
    lines = ask("reports", [{"plan": json.dumps(fields), "value": "a", "count": users}])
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
