from typing import NamedTuple, Optional

import apache_beam as beam
import pyarrow as pa
import pytest

from ldp_transforms import FindHeavyHitters
from ldp_transforms.beam.records.fields import Field, Fields
from tests.beam.samples import COUNTS, PLAN, assert_found, by_key, make_plan, spread


class Order(NamedTuple):
    drink: str
    land: str


class Visit(NamedTuple):
    order: Optional[Order]  # noqa: UP045  # As Beam's schemas spell it.


class Response(NamedTuple):
    status: Optional[float]  # noqa: UP045


def pick(name, element):
    return Field("value", name).pick(element)


@pytest.mark.parametrize(
    ("name", "element", "value"),
    [
        ("a.b", {"a": {"b": 1}}, 1),
        ("a.b", {"a": {"b": 1}, "a.b": 2}, 2),
        ("a.b.c", {"a": {"b.c": 3}}, 3),
        ("a.b", {"a": None}, None),
        ("a.b", {"a": {}}, None),
        ("a.b", {"a": [("b", 4)]}, 4),
        ("a.b.c", {"a": [{"key": "b", "value": {"c": 5}}]}, 5),
        ("a.b", beam.Row(a=[beam.Row(key="b", value=6)]), 6),
        ("order.drink", Visit(Order("tea", "nz")), "tea"),
    ],
)
def test_a_dotted_name_reaches_into_a_record(name, element, value):
    assert pick(name, element) == value


@pytest.mark.parametrize(
    "element",
    [{"b": 1}, {"order": "text"}, Visit(Order("a", "b")), pa.table({"order": [{"b": 1}]})],
)
def test_a_misspelt_name_is_an_error(element):
    with pytest.raises(ValueError, match=r"'order\.title' is not a"):
        pick("order.title", element)


def test_a_dotted_name_reaches_into_a_table():
    entries = [[("k", 0)], [("k", 1), ("x.y", 2), ("k", 3)], None, [], [("x.y", 4)], [("k", 5)]]
    pairs = [e and [{"key": k, "value": {"n": n}} for k, n in e] for e in entries]
    maps = pa.array(entries, pa.map_(pa.string(), pa.int64()))
    table = pa.table({"m": maps, "p": pairs, "m.real": range(6)})
    for part in (
        table[1:5],
        table[1:5].to_batches()[0],
        pa.concat_tables([table[1:3], table[3:5]]),
    ):
        assert pick("m.k", part).to_pylist() == [3, None, None, None]
        assert pick("p.x.y.n", part).to_pylist() == [2, None, None, 4]
        assert pick("m.real", part).to_pylist() == [1, 2, 3, 4]


def test_a_key_may_not_hold_the_value():
    fields = Fields(Field("value", "order.drink"), key=Field("key", "order"))
    with pytest.raises(ValueError, match="value must not be a part of key"):
        fields.pick(Visit(Order("tea", "nz")))
    assert fields.pick({"order": 1, "order.drink": "tea"}) == (1, "tea", None)


@pytest.mark.slow
def test_the_transforms_take_dotted_names_and_check_them_early(job):
    visits = job.create([Visit(Order(drink, "nz")) for drink in spread(COUNTS)], Visit)
    found = job.collect(
        visits | FindHeavyHitters.PerKey(PLAN, key="order.land", value="order.drink")
    )
    job.run()
    assert_found(by_key(found.values)["nz"], COUNTS)
    with pytest.raises(ValueError, match="is not among the fields"):
        visits | FindHeavyHitters(PLAN, value="order.drnk")


@pytest.mark.slow
def test_a_plan_for_integers_takes_a_field_of_whole_floats(job):
    rows = job.create([Response(404.0)] * 2000 + [Response(None)] * 100, Response)
    found = job.collect(rows | FindHeavyHitters(make_plan(value_type="int"), value="status"))
    job.run()
    assert_found(found.values, {404: 2000})
