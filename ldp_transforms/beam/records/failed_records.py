"""Sets aside the records that would stop a job. Each of them still reports "no value"."""

from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ...kernels.choosing import RecordRandomizer
from ...kernels.values import encode_block
from ...protocol.plan import Plan, parameters_of
from ...protocol.values import listed
from ..base import with_key
from .fields import ARROW_BLOCKS, ARROW_COLUMNS, Field, Fields
from .ids import check_ids
from .type_hints import checked_key_type


class TaggedOutputs(dict[str, Any]):
    """PCollections by their tags. As with those of a ParDo, they unpack, and are attributes too."""

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values())

    def __getattr__(self, tag: str) -> Any:
        return self[tag] if tag in self else super().__getattribute__(tag)


def set_aside(
    elements: Any, plan: Plan, fields: Fields, randomizer: RecordRandomizer, options: dict[str, Any]
) -> tuple[Any, Fields, Any]:
    """Gives a record that cannot fail for each element, how to read it, and the failed elements.

    `options` are those of Beam's `with_exception_handling`.
    """
    keyed, key_type = fields.key is not None, checked_key_type(fields, elements.element_type, plan)
    check = beam.ParDo(_CheckFn(plan, fields, randomizer, options["exc_class"]))
    check = check.with_output_types(Any).with_exception_handling(partial=True, **options)
    records, failed = elements | "Check" >> check
    records.element_type = with_key(keyed, key_type, Any)
    # Beam leaves the outputs of a ParDo with tags marked as bounded.
    records.is_bounded = failed.is_bounded = elements.is_bounded
    identity = Field(fields.identity.option, itemgetter(1) if fields.identity else None)
    key = Field("key", None) if keyed else None
    return records, Fields(Field(fields.value.option, itemgetter(0)), identity, key), failed


class _CheckFn(beam.DoFn):
    """Gives (value, id), behind the key if there is one. Only then does it raise what it met."""

    def __init__(self, plan: Plan, fields: Fields, randomizer: RecordRandomizer, caught: Any):
        self._codec, self._randomizer, self._caught = parameters_of(plan).codec, randomizer, caught
        each = (fields.value, fields.identity, fields.key)
        self._fields = Fields(*(field and replace(field, caught=caught) for field in each))  # type: ignore[arg-type]

    def process(self, element):  # type: ignore[no-untyped-def]  # Beam would read a hint.
        fields, errors = self._fields, []

        def attempt(step: Any, *arguments: Any) -> Any:
            try:
                return step(*arguments)
            except self._caught as error:
                errors.append(error)
                return None

        key, record = attempt(fields.unpaired, element) or (None, element)
        value = checked = identity = None
        # Each is picked by itself, so that a bad value does not change its record's key or id.
        if not errors:
            checked = attempt(self._checked, value := attempt(fields.value.pick, record))
            if fields.identity:
                identity = attempt(lambda: check_ids(fields.identity, fields.identity.pick(record)))
            if fields.key:
                key = tuple(attempt(part.pick, record) for part in fields.key.parts)
                key = key if fields.has_several_keys else key[0]
        if errors:
            block = value if isinstance(value, ARROW_COLUMNS) else record
            checked = pa.nulls(len(block)) if isinstance(block, ARROW_BLOCKS) else None
        yield (checked, identity) if fields.key is None else (key, (checked, identity))
        if errors:
            raise errors[0]

    def _checked(self, value: Any) -> Any:
        """Raises what randomising `value` would."""
        if isinstance(value, ARROW_COLUMNS):
            encode_block(self._codec, self._randomizer.chosen(value))
            return value
        items = list(listed("one_of", value)) if self._fields.has_lists else [value]
        for item in items:
            if item is not None and type(item).__name__ != self._codec.value_type:
                encode_block(self._codec, [item])
        return items if self._fields.has_lists else value
