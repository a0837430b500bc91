import dataclasses
import json
import math
import pickle
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_transforms import Client, Plan
from ldp_transforms.protocol.errors import BadInputError
from tests.populations import PLAN_KINDS, plan_of


@pytest.mark.parametrize("kind", PLAN_KINDS)
def test_a_saved_plan_loads_the_same(kind, tmp_path):
    plan = plan_of(kind)
    plan.save(tmp_path / "plan.json")
    for copy in (Plan.load(tmp_path / "plan.json"), pickle.loads(pickle.dumps(plan))):
        assert (copy, copy.fingerprint) == (plan, plan.fingerprint)
    assert [path.name for path in tmp_path.iterdir()] == ["plan.json"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_saved_again_by_an_editor_loads(encoding):
    plan = plan_of("default")
    assert Plan.from_json(plan.to_json().replace("\n", "\r\n").encode(encoding)) == plan


def test_each_new_plan_has_its_own_fingerprint_and_cannot_change():
    plan = Plan.create(4, 1000)
    assert plan.fingerprint != Plan.create(4, 1000).fingerprint
    with pytest.raises(dataclasses.FrozenInstanceError):
        plan.epsilon = 40


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("epsilon", each) for each in (0, -1, math.nan, math.inf, "4", True, None)),
        *(("expected_users", each) for each in (0, 1.5, 10**13, math.nan, "many")),
        ("max_bytes", 0),
        ("max_bytes", 1025),
        ("method", "best"),
        ("value_type", float),
        ("failure_probability", 1),
        ("fold_case", "yes"),
        ("partitioning", "sorted"),
        ("seed", -1),
        ("paper_options", {"base": 2}),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(BadInputError, match=name):
        Plan.create(**{"epsilon": 4, "expected_users": 1000, name: value})


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(0.001, 64), st.integers(1, 10**12), st.integers(1, 1024), st.booleans())
def test_every_request_within_the_limits_gets_a_plan(epsilon, users, max_bytes, discovery):
    plan = Plan.create(epsilon, users, max_bytes=max_bytes, discovery=discovery)
    assert Plan.from_json(plan.to_json()) == plan
    assert plan.forecast().sketch_bytes <= 2**28


def test_a_plan_that_gives_less_privacy_than_it_claims_is_refused():
    document = json.loads(plan_of("default").to_json())
    document["response"]["keep_threshold"] += 1
    with pytest.raises(BadInputError, match="less privacy"):
        Plan.from_json(json.dumps(document))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"", "not a JSON object"),
        (b"[" * 100_000, "not a JSON object"),
        (b"\xff\x00\xfe", "not a JSON object"),
        (b"{}", '"format"'),
        (b'{"format": "ldp-transforms-plan", "version": 2}', "upgrade"),
        (b'{"format": "ldp-transforms-plan", "version": 1}', "lacks the field epsilon"),
        (b" " * 2**20 + b"{}", "over the limit"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_a_bad_file_is_refused_by_name(text, cause, tmp_path):
    (tmp_path / "odd.json").write_bytes(text)
    with pytest.raises(BadInputError, match=rf"odd\.json is not a usable plan.*{cause}"):
        Plan.load(tmp_path / "odd.json")


def test_a_failed_save_names_the_path_asked_for(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent/plan\.json"):
        plan_of("default").save(tmp_path / "absent" / "plan.json")


def places(document):
    keys = document if isinstance(document, dict) else range(len(document))
    for key in keys:
        yield document, key
        if isinstance(document[key], dict | list):
            yield from places(document[key])


@cache
def text_of(kind):
    return plan_of(kind).to_json()


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-2, 70) | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.sampled_from(["short and folded", "hadaheavy", "counting"]), st.data(), ANY_JSON)
def test_a_changed_field_is_refused_in_one_line_or_gives_a_working_plan(kind, data, replacement):
    document = json.loads(text_of(kind))
    spots = list(places(document))
    holder, key = spots[data.draw(st.integers(0, len(spots) - 1))]
    holder[key] = replacement
    try:
        outcome = Plan.from_json(json.dumps(document))
    except BadInputError as error:
        outcome = str(error)
    if isinstance(outcome, Plan):
        assert len(Client(outcome).report(None)) == 12
    else:
        assert "\n" not in outcome


def test_a_plan_shows_only_the_names_that_are_promised():
    settings = "epsilon expected_users method value_type max_bytes fold_case discovery seed"
    settings += " failure_probability partitioning group_count counter_count fingerprint"
    methods = "create save load to_json from_json forecast users_needed epsilon_needed"
    methods += " shuffled_epsilon"
    shown = {name for name in dir(plan_of("default")) if not name.startswith("_")}
    assert shown == {*settings.split(), *methods.split()}
