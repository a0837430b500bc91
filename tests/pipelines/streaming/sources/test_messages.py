import pytest

from ldp_pipelines.streaming.sources.messages import as_value


@pytest.mark.parametrize(
    ("body", "value_type", "value"),
    [
        ("größe".encode(), "str", "größe"),
        (b"\xff", "str", None),
        (b"\xff", "bytes", b"\xff"),
        (b"-42\n", "int", -42),
        (b"4_2", "int", None),
        (b"9" * 5000, "int", None),
        (None, "str", None),
    ],
)
def test_a_body_becomes_a_value_of_the_plans_type_or_no_value(body, value_type, value):
    assert as_value(body, value_type) == value
