"""The Python client, the block kernels and the plan's parser, against the test vectors."""

import hashlib
import hmac
import json
import re
import runpy
import warnings

import numpy as np
import pytest

from ldp_transforms import Client, Plan
from ldp_transforms.kernels.randomize import addresses
from ldp_transforms.kernels.reports import route_reports
from ldp_transforms.kernels.response import true_symbols
from ldp_transforms.kernels.values import encode_block
from ldp_transforms.protocol import hashing
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.protocol.response import FIELD_POLYNOMIALS, keep_threshold
from tests.vectors import FOLDER, load, value_of


def each_of(name):
    return pytest.mark.parametrize("vector", load(name), ids=lambda vector: vector["name"])


def plan_of(vector):
    return Plan.from_json(json.dumps(vector["plan"]))


@each_of("reports")
def test_the_client_makes_each_report(vector):
    plan = plan_of(vector)
    assert parameters_of(plan).full_hash.hex() == vector["plan_hash"]
    for case in vector["cases"]:
        value = value_of(plan, case)
        assert (
            Client(plan, secret=bytes.fromhex(case["secret"])).report(value).hex() == case["report"]
        )
        encoded = parameters_of(plan).codec.encode(value)
        assert (encoded.payload.hex(), encoded.truncated) == (case["payload"], case["truncated"])
        message = parameters_of(plan).roles.message(encoded, case["group"])
        assert message.tag == case["tag"]
        assert hashing.digest(plan.seed, message) == int(case["digest"], 16)


@each_of("reports")
def test_the_block_kernels_reach_each_bucket_and_symbol(vector):
    plan, cases = plan_of(vector), vector["cases"]
    groups, rows = (np.array([case[name] for case in cases], np.int64) for name in ("group", "row"))
    values = encode_block(parameters_of(plan).codec, [value_of(plan, case) for case in cases])
    where = addresses(parameters_of(plan))
    buckets = where.hashes.buckets(where.slots(values, groups), groups)
    assert buckets.tolist() == [case["bucket"] for case in cases]
    symbols = true_symbols(parameters_of(plan).response)(buckets, rows)
    assert symbols.tolist() == [case["true_symbol"] for case in cases]


@each_of("choices")
def test_the_protocol_page_is_enough_to_make_each_report_of_a_list_or_with_a_skip_list(vector):
    plan = plan_of(vector)
    parameters = parameters_of(plan)

    def entries(values):
        encoded = (parameters.codec.encode(value_of(plan, {"value": each})) for each in values)
        return sorted({bytes([each.truncated]) + each.payload for each in encoded if each.payload})

    def set_hash(entries):
        return hashlib.sha256(b"".join(len(e).to_bytes(2, "big") + e for e in entries)).digest()

    for case in vector["cases"]:
        secret, skip = bytes.fromhex(case["secret"]), entries(case["skip"])
        if skip:
            secret = hmac.digest(secret, b"ldp-transforms skip" + set_hash(skip), "sha256")

        def draw(use, rest, secret=secret):
            text = b"ldp-transforms " + use + parameters.full_hash + rest
            return int.from_bytes(hmac.digest(secret, text, "sha256"), "big")

        held = entries(case["values"] if "values" in case else [case["value"]])
        left = [each for each in held if each not in skip] or [b"\0"]
        chosen = left[draw(b"choice", set_hash(held)) % len(left)]
        use = (b"list", set_hash(held)) if "values" in case else (b"noise", [*held, b"\0"][0])
        report = Client(plan, secret=secret)._respond(chosen, draw(b"place", b""), draw(*use))
        assert report.hex() == case["report"]


@each_of("good_plans")
def test_a_good_plan_has_its_fingerprint(vector):
    assert Plan.from_json(vector["text"]).fingerprint == vector["fingerprint"]


@each_of("bad_plans")
def test_a_bad_plan_is_refused(vector):
    with pytest.raises(BadInputError, match="not a usable plan"):
        Plan.from_json(vector["text"])


def test_a_secret_is_ignored_exactly_when_it_is_mostly_zeros():
    plan = Plan.from_json(load("good_plans")[0]["text"])
    for vector in load("secrets"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            client = Client(plan, secret=bytes.fromhex(vector["secret"]))
        is_fresh = len({client.report("a") for _ in range(8)}) > 1
        assert is_fresh == bool(caught) == vector["ignored"], vector


def test_the_largest_thresholds():
    vectors = load("thresholds")
    found = [keep_threshold(each["epsilon"], each["symbol_bits"]) for each in vectors]
    assert found == [each["largest_keep_threshold"] for each in vectors]


def test_each_bad_report_has_its_reason():
    vector = load("bad_reports")
    plan = plan_of(vector)
    for case in vector["reports"]:
        *_, rejected = route_reports([parameters_of(plan)], [bytes.fromhex(case["report"])])
        assert next(iter(rejected), None) == case["reason"]
    for case in vector["lines"]:
        assert (
            next(iter(route_reports([parameters_of(plan)], [case["line"]]).rejected), None)
            == case["reason"]
        )


def test_the_protocol_page_agrees_with_the_code():
    page = (FOLDER.parents[1] / "docs" / "protocol.md").read_text("utf-8")
    plan = Plan.from_json(re.search("```json\n(.*?)```", page, re.S)[1])
    hashed = re.search(r"^\( ldp-transforms-plan .*?(?=\n```)", page, re.S | re.M)[0]
    assert (
        hashlib.sha256(hashed.replace("\n", " ").encode()).digest() == parameters_of(plan).full_hash
    )
    assert f"`{Client(plan, secret=bytes(range(16))).report('the').hex()}`" in page
    rows = re.findall(r"^\| \d+ to \d+ \| ([0-9A-F, ]+) \|$", page, re.M)
    assert [int(each, 16) for each in ",".join(rows).split(",")] == list(FIELD_POLYNOMIALS[1:])


def test_the_generator_gives_the_stored_vectors_without_the_planner(tmp_path, monkeypatch):
    def contents(folder):
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    monkeypatch.delattr(Plan, "create")
    runpy.run_path(str(FOLDER.parent / "generate.py"))["main"](tmp_path)
    assert contents(tmp_path) == contents(FOLDER)
