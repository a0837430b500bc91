import datetime as dt
import decimal
import uuid

import numpy as np
import pyarrow as pa
import pytest

from ldp_pipelines.readers.columns.conversion import as_key
from ldp_transforms.keys_and_windows.key_text import key_text, key_texts, retyped

PARIS = dt.timezone(dt.timedelta(hours=1))
TEXTS = [
    (1, "1"),
    (1.0, "1"),
    (-0.0, "0"),
    (2.5, "2.5"),
    (1e16, "10000000000000000"),
    (1e-7, "1e-7"),
    (np.float32(0.1), "0.1"),
    (float("inf"), "inf"),
    (float("nan"), None),
    (decimal.Decimal("1.50"), "1.50"),
    (decimal.Decimal("0E-9"), "0.000000000"),
    (True, "true"),
    ("1.0", "1.0"),
    ("e\u0301", "é"),
    ("e\u0301".encode(), "é"),
    (dt.date(2026, 3, 4), "2026-03-04"),
    (dt.time(10, 0, 0, 500_000), "10:00:00.5"),
    (dt.datetime(2026, 3, 4, 10), "2026-03-04T10:00:00"),
    (dt.datetime(2026, 3, 4, 10, tzinfo=PARIS), "2026-03-04T09:00:00Z"),
    (np.datetime64("2026-03-04T10:00:00.250", "ms"), "2026-03-04T10:00:00.25"),
]


@pytest.mark.parametrize(("key", "text"), TEXTS, ids=repr)
def test_a_key_has_the_same_text_in_a_pipeline_and_in_a_file(key, text):
    assert key_text(key) == text
    assert key_texts(as_key(pa.array([key]))).to_pylist() == [text]


def test_a_decimal_was_once_spelt_with_an_exponent():
    assert [retyped(each) for each in ("0E-3", "1.10", "100")] == ["0.000", "1.10", "100"]


def test_other_objects_need_a_text_of_their_own():
    assert key_text(uuid.UUID(int=0)) == "00000000-0000-0000-0000-000000000000"
    with pytest.raises(TypeError, match="has no text"):
        key_text(object())


@pytest.mark.parametrize("form", [pa.array, lambda texts: pa.array(texts).dictionary_encode()])
def test_a_column_has_one_entry_for_both_spellings(form):
    column = key_texts(pa.chunked_array([form(["é", None]), form(["e\u0301", "e"])]))
    assert column.to_pylist() == ["é", None, "é", "e"]
    assert len(column.dictionary) == 2
