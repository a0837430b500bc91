"""What an app relies on in the Python client."""

import subprocess
import sys

import pytest

from ldp_transforms import Client, Sketch
from ldp_transforms.protocol.plan import parameters_of
from tests.storage.stored import GOLDEN, OTHER_PLAN, PLAN
from tests.vectors import secret_of

SECRET = bytes(range(16))


def cell_of(report):
    return int.from_bytes(report[-4:], "big")


def place_of(report):
    response, cell = parameters_of(PLAN).response, cell_of(report)
    return cell >> response.cell_bits, cell % 2**response.row_bits


def test_a_device_needs_neither_beam_nor_numpy():
    script = (
        "import sys; from ldp_transforms import Client, Plan;"
        "Client(Plan.load(sys.argv[1])).report('a'); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script, GOLDEN / "plan.json"]).split()
    assert b"ldp_transforms.client" in modules
    assert not {b"apache_beam", b"numpy", b"pyarrow", b"fastavro"}.intersection(modules)


def test_a_plan_above_the_apps_limit_is_refused():
    assert len(Client(PLAN, max_epsilon=6).report("a")) == 12
    with pytest.raises(ValueError, match=r"epsilon of 6 is above the limit of 5\.99"):
        Client(PLAN, max_epsilon=5.99)
    with pytest.raises(ValueError, match="max_epsilon must be a number"):
        Client(PLAN, max_epsilon=float("nan"))


@pytest.mark.parametrize("secret", [b"", bytes(15), "x" * 32, 32])
def test_a_weak_secret_is_refused(secret):
    with pytest.raises(ValueError, match="at least 16 random bytes"):
        Client(PLAN, secret=secret)


def test_a_secret_of_zeros_is_ignored_with_a_warning_that_names_the_caller():
    with pytest.warns(UserWarning, match="mostly zeros") as caught:
        client = Client(PLAN, secret=bytes(32), skip=["the"])
    assert [each.filename for each in caught] == [__file__]
    assert len({place_of(client.report("a")) for _ in range(20)}) > 1


def test_a_secret_repeats_a_report_for_its_device_and_plan_only():
    report = Client(PLAN, secret=SECRET).report("a")
    assert Client(PLAN, secret=SECRET).report("a") == report
    assert place_of(Client(PLAN, secret=SECRET[::-1]).report("a")) != place_of(report)
    assert place_of(Client(OTHER_PLAN, secret=SECRET).report("a")) != place_of(report)


def test_with_a_secret_the_group_and_row_do_not_depend_on_the_value():
    reports = set(map(Client(PLAN, secret=SECRET).report, [None, "a", "b" * 100, *"cdefgh"]))
    assert len(reports) > 1
    assert len(set(map(place_of, reports))) == 1


def test_devices_with_secrets_are_counted_like_any_others():
    """The secrets are fixed, so nothing here is left to chance."""
    sketch = Sketch(PLAN)
    sketch.add(Client(PLAN, secret=secret_of(n)).report("pear") for n in range(3000))
    pear, plum = sketch.estimate(["pear", "plum"])
    assert (pear.count, plum.count) == pytest.approx((3000, 0), abs=400)
