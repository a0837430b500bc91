"""Writes the test vectors to a folder: python test_vectors/generate.py FOLDER

A released version's vectors never change: this gives them again, and can start the next version's.
"""

import base64
import copy
import hashlib
import json
import sys
import zlib
from pathlib import Path
from unittest import mock

from ldp_transforms import Budget, BudgetError, Client, Plan
from ldp_transforms.protocol import hashing
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.protocol.response import keep_threshold

# The plans are given, not derived, since the planner may change within a version.
PLANS = Path(__file__).with_name("plans.json")
SEED = 0xF123456789ABCDEF
REMOVED = object()

WORDS = [None, "", "a", "the", "example.org", "x" * 16, "https://example.org/long"]
TEXTS = [
    *("e\u0301", "\u00e9", "\u212b", "\u1112\u1161\u11ab", "\ufb01", " a ", "A", "a\0", "\ufeffa"),
    *("12345678", "123456789", "1234567é", "123456日", "12345😀", "1234😀", "1234567e\u0301"),
    *("a\ud800", "123456789\udc00", "\ufffd"),
]
FOLDED = ["Hello", "HELLO", "ÉCOLE", "ΟΔΟΣ", "Σ", "İ", "Straße", "\u1e9e", "J\u030c", "\u212a"]
BYTES = [None, b"", b"\0", b"\0\0", b"\1", b"\xff\xfe", bytes(range(12)), bytes(range(13))]
INTEGERS = [None, 0, 1, -1, 127, 128, -128, -129, 2**53 + 1, 2**63 - 1, -(2**63), 2**63, -(2**64)]


# By the names in plans.json. At a large epsilon nearly every report holds its true symbol, so a
# wrong encoding shows.
VALUES = {
    "tuned, epsilon 4, 64 bytes": [*WORDS, "y" * 64, "y" * 65],
    "tuned, permutation": WORDS[:4],
    "paper, bytes": BYTES,
    "text": TEXTS,
    "text, one byte": ["a", "ab", "é"],
    "fold_case": FOLDED,
    "bytes": BYTES,
    "int": INTEGERS,
}


def report_case(plan, value, secret):
    client = Client(plan, secret=secret)
    report = client.report(value)
    parameters = parameters_of(plan)
    encoded, response = parameters.codec.encode(value), parameters.response
    cell = int.from_bytes(report[-4:], "big")
    group, row = cell >> response.cell_bits, cell % 2**response.row_bits
    message = parameters.roles.message(encoded, group)
    bucket = hashing.bucket(plan.seed, group, response.bucket_bits, message)
    if value is not None and plan.value_type != "str":
        value = value.hex() if plan.value_type == "bytes" else str(value)
    return {
        "value": value,
        "secret": secret.hex(),
        "payload": encoded.payload.hex(),
        "truncated": encoded.truncated,
        "group": group,
        "row": row,
        "tag": message.tag,
        "digest": f"{hashing.digest(plan.seed, message):016x}",
        "bucket": bucket,
        "true_symbol": response.true_symbol(bucket, row),
        "report": report.hex(),
    }


def reports():
    for name, fields in json.loads(PLANS.read_bytes()).items():
        plan, values = Plan.from_json(json.dumps(fields)), VALUES.get(name, WORDS)
        secrets = (hashlib.sha256(f"{name} {n}".encode()).digest()[:16] for n in range(len(values)))
        yield {
            "name": name,
            "plan": json.loads(plan.to_json()),
            "plan_hash": parameters_of(plan).full_hash.hex(),
            "cases": [report_case(plan, *pair) for pair in zip(values, secrets, strict=True)],
        }


SMALL = {
    **{"format": "ldp-transforms-plan", "version": 1, "epsilon": 2.0, "expected_users": 1000},
    **{"method": "tuned", "value_type": "str", "max_bytes": 4, "fold_case": False},
    **{"discovery": True, "failure_probability": 0.05, "partitioning": "independent"},
    **{"seed": f"{SEED:016x}", "group_count": 10},
    "response": {
        **{"bucket_bits": 10, "row_bits": 7, "symbol_bits": 3},
        "keep_threshold": keep_threshold(2.0, 3),
    },
    "length_classes": [
        {"max_length": 2, "prefix_groups": []},
        {"max_length": 4, "prefix_groups": [0, 3, 3]},
    ],
}
TREE = {
    "method": "paper",
    "length_classes": REMOVED,
    "tree": {"digit_bits": 8, "level_count": 5, "groups_per_level": 2, "error_scale": 12.5},
}


def edited(**changes):
    """The small plan as text; `a__b=1` sets field b of field a."""
    plan = copy.deepcopy(SMALL)
    for path, value in changes.items():
        *outer, last = (int(step) if step.isdigit() else step for step in path.split("__"))
        holder = plan
        for step in outer:
            holder = holder[step]
        if value is REMOVED:
            del holder[last]
        else:
            holder[last] = copy.deepcopy(value)
    return json.dumps(plan, separators=(",", ":"))


def good_plans():
    texts = {
        "the base of the bad plans": edited(),
        "a byte-order mark": "\ufeff" + edited(),
        "other order and spacing": json.dumps(SMALL, sort_keys=True, indent=1),
        "other spellings of numbers": edited(epsilon=2, version=1.0).replace("1000", "1e3"),
        "more privacy than claimed": edited(response__keep_threshold=1),
        "a tree": edited(**TREE),
    }
    for name, text in texts.items():
        yield {"name": name, "text": text, "fingerprint": Plan.from_json(text).fingerprint}


def bad_plans():
    hrr = {"bucket_bits": 10, "row_bits": 10, "symbol_bits": 1, "keep_threshold": 1}
    texts = {
        "empty": "",
        "cut off": edited()[:-1],
        "not an object": "[]",
        "null": "null",
        "another format": edited(format="plan"),
        "a later version": edited(version=2),
        "a version that is true": edited(version=True),
        "a missing field": edited(fold_case=REMOVED),
        "an unknown field": edited(comment=""),
        "an unknown field of the response": edited(response__flip=1),
        "a response that is null": edited(response=None),
        "epsilon as text": edited(epsilon="2"),
        "epsilon over 64": edited(epsilon=65),
        "epsilon below what the threshold gives": edited(epsilon=1.999999),
        "a threshold one too large": edited(response__keep_threshold=keep_threshold(2.0, 3) + 1),
        "a threshold of zero": edited(response__keep_threshold=0),
        "a threshold that always keeps": edited(epsilon=64, response__keep_threshold=2**32),
        "more symbols than the threshold allows": edited(
            response__symbol_bits=4, response__row_bits=6
        ),
        "no users": edited(expected_users=0),
        "a fraction of a group": edited(group_count=10.5),
        "a flag that is a number": edited(discovery=1),
        "an unknown method": edited(method="best"),
        "an unknown value type": edited(value_type="float"),
        "an unknown partitioning": edited(partitioning="hash"),
        "a failure probability over a half": edited(failure_probability=0.6),
        "a seed in upper case": edited(seed=f"{SEED:016X}"),
        "a seed that is a number": edited(seed=1234567890123456),
        "fold_case on bytes": edited(value_type="bytes", fold_case=True),
        "an int plan of four bytes": edited(value_type="int"),
        "too many counters": edited(response__row_bits=22, response__bucket_bits=25),
        "too many roles": edited(
            max_bytes=1024, length_classes__1__max_length=1024, group_count=8185
        ),
        "bucket bits that do not add up": edited(response__bucket_bits=9),
        "fewer buckets than bytes": edited(response__row_bits=4, response__bucket_bits=7),
        "hrr in a tuned plan": edited(response=hrr),
        "no length class": edited(length_classes=[]),
        "classes that do not rise": edited(length_classes__0__max_length=4),
        "classes that end early": edited(max_bytes=5),
        "more prefixes than bytes": edited(length_classes__0__prefix_groups=[1, 1, 1]),
        "a negative number of groups": edited(length_classes__0__prefix_groups=[-1]),
        "no group for the whole value": edited(length_classes__1__prefix_groups=[0, 5, 5]),
        "paper without a tree": edited(method="paper"),
        "a tree and classes": edited(method="paper", tree=TREE["tree"]),
        "a tree in a tuned plan": edited(**TREE | {"method": "tuned"}),
        "a tree without discovery": edited(**TREE, discovery=False),
        "too few levels": edited(**TREE, tree__level_count=2, tree__groups_per_level=5),
        "levels that leave a group over": edited(**TREE, group_count=11),
        "digits wider than a bucket": edited(
            **TREE, tree__digit_bits=20, tree__level_count=2, tree__groups_per_level=5
        ),
    }
    return [{"name": name, "text": text} for name, text in texts.items()]


def thresholds():
    # Beside the doubles around ln 3, where one symbol bit keeps almost exactly half of the draws.
    epsilons = [0.001, 0.1, 1.0986122886681096, 1.0986122886681098, 4.0, 8.0, 22.5, 64.0]
    for epsilon in epsilons:
        for bits in (1, 6, 20):
            largest = keep_threshold(epsilon, bits)
            yield {"epsilon": epsilon, "symbol_bits": bits, "largest_keep_threshold": largest}


def bad_reports():
    plan = Plan.from_json(edited())
    head = bytes([1]) + bytes.fromhex(plan.fingerprint)
    last = head + (plan.counter_count - 1).to_bytes(4, "big")
    line = base64.b64encode(last).decode()
    binary = [
        (head + bytes(4), None),
        (last, None),
        (b"", "wrong_length"),
        (last[:-1], "wrong_length"),
        (last + b"\0", "wrong_length"),
        (b"\0" + last[1:], "wrong_version"),
        (b"\2" + bytes(11), "wrong_version"),
        (last[:7] + bytes([last[7] ^ 1]) + last[8:], "wrong_plan"),
        (head + plan.counter_count.to_bytes(4, "big"), "out_of_range"),
        (head + b"\xff" * 4, "out_of_range"),
    ]
    lines = [
        (line, None),
        (base64.urlsafe_b64encode(last).decode(), None),
        (f" {line}\r", None),
        (" ", "blank_line"),
        (line[:-1], "wrong_length"),
        (f"{line}==", "wrong_length"),
        (f"{line[:-1]}=", "not_base64"),
        (f"{line[:8]} {line[9:]}", "not_base64"),
        ("A" * 16, "wrong_version"),
    ]
    return {
        "plan": SMALL,
        "reports": [{"report": report.hex(), "reason": reason} for report, reason in binary],
        "lines": [{"line": text, "reason": reason} for text, reason in lines],
    }


def choices():
    """Lists and skip lists. These plans have little noise, so a report shows the value chosen."""
    long = "x" * 300
    plans = json.loads(PLANS.read_text("ascii"))
    samples = {
        "text": (["the", "e\u0301", "\uffff", "\U0001f600", "12345678", "123456789"], "\u00e9"),
        "fold_case": (["Hello", "HELLO", "ÉCOLE", "b", "a", "a b"], "hello"),
        "bytes": ([b"\0", b"\0\0", b"\xff", b"\x80a", bytes(range(12)), bytes(13)], b"\xff"),
        "int": ([0, -1, 128, 7, 2**63 - 1, 2**63], -1),
        "tuned, epsilon 2": (["a", "b", "c", "d", "e", long], "b"),
        "long values": ([long, long[1:], long + "y", "é" * 200, "z", "y"], long),
    }
    plans["long values"] = json.loads(edited(max_bytes=300, length_classes__1__max_length=300))
    for name, (values, known) in samples.items():
        plan = Plan.from_json(json.dumps(plans[name]))
        inputs = [{"values": each} for each in ([], [None, known], values, [*values[::-1], known])]
        inputs += [{"value": each} for each in (None, known, values[-2])]
        cases = []
        for skip in ([], [known, None], values[2:], values):
            for given in inputs:
                secret = hashlib.sha256(f"{name} {len(cases)}".encode()).digest()[:16]
                client = Client(plan, secret=secret, skip=skip)
                ((kind, value),) = given.items()
                report = (client.report if kind == "value" else client.report_one_of)(value)
                case = {kind: as_json(value), "skip": as_json(skip), "secret": secret.hex()}
                cases.append(case | {"report": report.hex()})
        yield {"name": name, "plan": plans[name], "cases": cases}


def as_json(value):
    if isinstance(value, list):
        return list(map(as_json, value))
    return value.hex() if isinstance(value, bytes) else None if value is None else str(value)


def budgets():
    """One attempt each, by a new budget, from a state at a time."""
    start, day = 1_800_000_000_000, 86_400_000

    def state(*numbers, version=1):
        text = " ".join(map(str, ["ldp-transforms-budget", version, *numbers]))
        return f"{text} {zlib.crc32(text.encode()):08x}"

    half, full = state(7 * day, start, 2_000_000), state(7 * day, start, 4_000_000)
    attempts = {
        "the first": (None, 0, 4, 7, 2),
        "the first, and too dear": (None, 0, 4, 7, 4.5),
        "after a refusal": (state(7 * day), 0, 4, 7, 2),
        "all that is left": (half, day, 4, 7, 2),
        "in the same millisecond": (half, 0, 4, 7, 2),
        "a little too much": (half, day, 4, 7, 2.0000001),
        "a limit that is a little too low": (half, day, 3.9999999, 7, 2),
        "tenths": (state(day, start, 100_000, start + 1, 100_000), 5, 0.3, 1, 0.1),
        "just before a charge lapses": (full, 7 * day - 1, 4, 7, 2),
        "as it lapses": (full, 7 * day, 4, 7, 2),
        "a shorter budget forgets nothing": (full, day, 4, 0.5, 2),
        "a longer budget": (full, 8 * day, 4, 30, 2),
        "a clock that steps back": (half, -60_000, 4, 7, 2),
        "a clock that was set back": (half, -60_001, 4, 7, 2),
        "empty": ("", 0, 4, 7, 2),
        "cut off": (half[:-1], 0, 4, 7, 2),
        "a changed digit": (full.replace(" 4000", " 1000"), 0, 4, 7, 2),
        "a line's end": (half + "\n", 0, 4, 7, 2),
        "half a charge": (state(day, start), 0, 4, 7, 2),
        "a negative cost": (state(day, start, -1), 0, 4, 7, 2),
        "a later version": (state(day, version=2), 0, 4, 7, 2),
    }
    for name, (before, time, epsilon, days, cost) in attempts.items():
        plan = Plan.from_json(edited(epsilon=cost, response__keep_threshold=1))
        case = {"name": name, "state": before, "time": start + time, "epsilon": epsilon}
        case |= {"days": days, "cost": cost, "allowed": True}
        storage = mock.Mock(update=lambda change, to=case: to.update(after=change(to["state"])))
        with mock.patch("time.time_ns", return_value=case["time"] * 10**6):
            try:
                Client(plan, budget=Budget(epsilon, days, storage)).report(None)
            except BudgetError:
                case["allowed"] = False
        yield case


def secrets():
    """On both sides of the line at which a secret is mostly zeros."""
    for length, fewest_ignored in ((16, 10), (17, 11), (32, 20), (100, 63)):
        for zeros in (0, fewest_ignored - 1, fewest_ignored, length):
            places = sorted(range(length), key=lambda place: zlib.crc32(bytes([place])))[:zeros]
            secret = bytes(0 if place in places else 255 - place for place in range(length))
            yield {"secret": secret.hex(), "ignored": zeros >= fewest_ignored}


def spell(item, indent=""):
    """JSON with one case a line."""
    inner = indent + " "
    if isinstance(item, list):
        return "[\n" + ",\n".join(inner + spell(each, inner) for each in item) + f"\n{indent}]"
    if isinstance(item, dict) and "plan" in item:
        fields = (
            f'{inner}"{name}": {json.dumps(value) if name == "plan" else spell(value, inner)}'
            for name, value in item.items()
        )
        return "{\n" + ",\n".join(fields) + f"\n{indent}}}"
    return json.dumps(item)


def main(folder):
    files = {
        "reports": list(reports()),
        "good_plans": list(good_plans()),
        "bad_plans": bad_plans(),
        "thresholds": list(thresholds()),
        "bad_reports": bad_reports(),
        "choices": list(choices()),
        "budgets": list(budgets()),
        "secrets": list(secrets()),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / f"{name}.json").write_bytes(f"{spell(content)}\n".encode("ascii"))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
