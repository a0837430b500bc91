"""All that the transforms use of Beam beyond its public API.

Each function gives a convenience. Where a release of Beam lacks what it reads, it gives its
fallback and the job goes on. tests/beam/test_internals.py then fails, and names the function.
"""

import itertools
import logging
import pickle
import uuid
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, Union

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindows

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _or_else(fallback: Any) -> Callable[[_Function], _Function]:
    def guard(function: Any) -> Any:
        @wraps(function)
        def guarded(*arguments: Any) -> Any:
            try:
                return function(*arguments)
            except (AttributeError, ImportError, LookupError, TypeError) as error:
                logging.getLogger(__name__).debug("%s falls back: %r", function.__name__, error)
                return fallback

        return guarded

    return guard


@_or_else(None)
def number_label(pipeline: Any) -> None:
    """Numbers the label of the transform that is being applied. Else a second use needs a label."""
    # Beam refuses a label that is taken before a transform can see its pipeline, so each use
    # frees the plain label for the next. The numbers follow the order of use: they are the same
    # in every run, as updating a streaming job needs.
    applied, in_use = pipeline.transforms_stack[-1], pipeline.applied_labels
    plain = applied.full_label
    taken = {part.full_label for part in applied.parent.parts if part is not applied}
    labels = itertools.chain([plain], (f"{plain}_{number}" for number in itertools.count(2)))
    applied.full_label = next(label for label in labels if label not in taken)
    in_use.add(applied.full_label)
    in_use.discard(plain)


@_or_else(())
def inputs_of(elements: Any) -> tuple[Any, ...]:
    """What the step that gave `elements` took. Else plans and mistakes show only in the job."""
    return () if elements.producer is None else tuple(elements.producer.inputs)


@_or_else(None)
def splitting_step(elements: Any) -> str | None:
    """The label of the step that gave `elements`, if it makes an element for each window.

    Else only the workers warn of it.
    """
    from apache_beam.runners.common import DoFnSignature

    step, label = elements.producer.transform, str(elements.producer.full_label)
    if not isinstance(step, beam.ParDo):
        return None if isinstance(step, beam.Flatten) else label
    # Beam calls a DoFn once for each window if it can tell them apart, as WindowInto's can.
    signature = DoFnSignature(step.fn)
    side_windows = (each.pvalue.windowing.windowfn for each in step.side_inputs)
    splits = (
        signature.is_stateful_dofn()
        or any(each is beam.DoFn.WindowParam for each in signature.process_method.defaults)
        or not all(isinstance(each, GlobalWindows) for each in side_windows)
    )
    return label if splits else None


@_or_else(True)
def counts_elements(windowing: Any) -> bool:
    """Whether the trigger waits for a number of elements. Else all may, which only costs time."""
    return _waits_for_several(windowing.triggerfn.to_runner_api(None))


def _waits_for_several(trigger: Any) -> bool:
    for field, value in trigger.ListFields():
        if field.message_type is None:
            if field.name == "element_count" and value > 1:
                return True
        elif any(map(_waits_for_several, [value] if hasattr(value, "ListFields") else value)):
            return True
    return False


@_or_else((None, ()))
def hint_parts(hint: Any) -> tuple[Any, tuple[Any, ...]]:
    """`tuple`, `Union`, `dict`, `list` or None, and the hints inside. Else a hint is not read."""
    from apache_beam.typehints import typehints

    if isinstance(hint, typehints.TupleConstraint):
        return tuple, tuple(hint.tuple_types)
    if isinstance(hint, typehints.UnionConstraint):
        return Union, tuple(each for each in hint.union_types if each is not type(None))
    if isinstance(hint, typehints.DictConstraint):
        return dict, ()
    return list if isinstance(hint, typehints.SequenceTypeConstraint) else None, ()


@_or_else(None)
def row_fields(hint: Any) -> tuple[Any, dict[str, Any]] | None:
    """The class and the fields' hints, if `hint` has a schema. Else a wrong name shows later."""
    from apache_beam.typehints.row_type import RowTypeConstraint
    from apache_beam.typehints.typehints import normalize

    row = hint if isinstance(hint, RowTypeConstraint) else RowTypeConstraint.from_user_type(hint)
    return row and (row.user_type, {name: normalize(each) for name, each in row._fields})


def for_own_classes(hint: Any) -> Any:
    """An equal hint, whose coder also takes the classes of a job's own file.

    Beam pickles some elements of every PCollection, which a worker cannot do with those classes.
    Around its own groupings it puts another coder, but that one refuses dates. Else such a key
    needs a module of its own.
    """
    kind, parts = hint_parts(hint)
    if kind is tuple:
        return _or_else(hint)(_TupleHint)(parts)
    return _AnyHint() if hint == beam.typehints.Any else hint


class _TupleHint(type(beam.typehints.Tuple[int, int])):  # type: ignore[misc]
    pass


class _AnyHint(type(beam.typehints.Any)):  # type: ignore[misc]
    def __eq__(self, other: object) -> bool:
        return type(other) in (_AnyHint, type(beam.typehints.Any))

    def __hash__(self) -> int:
        return hash(beam.typehints.Any)


class _OwnClassesCoder(beam.coders.FastPrimitivesCoder):
    @classmethod
    def from_type_hint(cls, hint: Any, registry: Any) -> Any:
        kind, parts = hint_parts(hint)
        if kind is tuple:
            return beam.coders.TupleCoder([cls.from_type_hint(part, registry) for part in parts])
        usual = registry.get_coder(beam.typehints.Any if isinstance(hint, _AnyHint) else hint)
        may_pickle = kind or isinstance(usual, beam.coders.FastPrimitivesCoder)
        return cls(_Pickler()) if may_pickle and not usual.is_deterministic() else usual


class _Pickler(beam.coders.Coder):
    def encode(self, value: Any) -> Any:
        try:
            return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        except (pickle.PicklingError, AttributeError):
            return beam.coders.CloudpickleCoder().encode(value)

    def decode(self, encoded: bytes) -> Any:
        is_pickle = encoded.startswith(pickle.PROTO)  # Beam's is base64.
        return (pickle.loads if is_pickle else beam.coders.CloudpickleCoder().decode)(encoded)


beam.coders.registry.register_coder(_TupleHint, _OwnClassesCoder)
beam.coders.registry.register_coder(_AnyHint, _OwnClassesCoder)


def give_own_schema(subclass: Any) -> None:
    """Older releases of Beam let a subclass inherit the id, and so the schema, of its base."""
    subclass._beam_schema_id = str(uuid.uuid5(uuid.NAMESPACE_URL, repr(subclass)))


def with_own_windows(output: Any) -> Any:
    """Beam repeats an output's windows once for each window of the input. These stay single."""
    windowed = output.value if isinstance(output, beam.pvalue.TaggedOutput) else output
    windowed.windows = _OwnWindows(windowed.windows)
    return output


class _OwnWindows(tuple[Any, ...]):
    def __mul__(self, _: object) -> tuple[Any, ...]:
        return tuple(self)
