"""All that the transforms use of Beam beyond its public API.

Each function gives a convenience. Where a release of Beam lacks what it reads, it gives its
fallback and the job goes on. tests/beam/test_internals.py then fails, and names the function.
"""

import itertools
import logging
import pickle
import re
import uuid
from collections.abc import Callable
from functools import partial, wraps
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
    counts = re.findall(r"element_count: (\d+)", str(windowing.triggerfn.to_runner_api(None)))
    return any(int(count) > 1 for count in counts)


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


@_or_else(None)
def allow_own_classes(elements: Any) -> None:
    """Lets `elements`, and the transform being applied, carry classes of the job's own file.

    Beam pickles some elements of every PCollection, which a worker cannot do with those classes.
    Around its own groupings it puts another coder, but that one refuses dates. Else such a key
    needs a module of its own.
    """
    steps = [elements.pipeline.transforms_stack[-1]]
    for step in steps:
        steps += step.parts
    for each in {elements, *(output for step in steps for output in step.outputs.values())}:
        each.to_runner_api = partial(_with_own_coder, each, type(each).to_runner_api)


def _with_own_coder(elements: Any, to_proto: Any, context: Any) -> Any:
    proto = to_proto(elements, context)
    _replace_coder(elements, proto, context)
    return proto


@_or_else(None)
def _replace_coder(elements: Any, proto: Any, context: Any) -> None:
    # The two sides of a grouping must keep the same coders.
    if elements.requires_deterministic_key_coder is None and not context.use_fake_coders:
        proto.coder_id = context.coders.get_id(_own_coder(context.coders[proto.coder_id]))


def _own_coder(coder: Any) -> Any:
    if type(coder) is beam.coders.TupleCoder:
        return beam.coders.TupleCoder(list(map(_own_coder, coder.coders())))
    if type(coder) is beam.coders.NullableCoder:
        return beam.coders.NullableCoder(_own_coder(coder._value_coder))
    return _OwnCoder(_Pickler()) if type(coder) is beam.coders.FastPrimitivesCoder else coder


class _OwnCoder(beam.coders.FastPrimitivesCoder):
    """A class of its own, since Beam takes any two of its base for the same."""


class _Pickler(beam.coders.Coder):
    def encode(self, value: Any) -> Any:
        try:
            return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        except (pickle.PicklingError, AttributeError):
            return beam.coders.CloudpickleCoder().encode(value)

    def decode(self, encoded: bytes) -> Any:
        is_pickle = encoded.startswith(pickle.PROTO)  # Beam's is base64.
        return (pickle.loads if is_pickle else beam.coders.CloudpickleCoder().decode)(encoded)


def give_own_schema(subclass: Any) -> None:
    """Older releases of Beam let a subclass inherit the id, and so the schema, of its base."""
    subclass._beam_schema_id = str(uuid.uuid5(uuid.NAMESPACE_URL, repr(subclass)))


def with_own_windows(output: Any) -> Any:
    """Beam repeats an output's windows once for each window of the input. These stay single.

    It has no fallback, since a job that went on without it would count records several times.
    """
    windowed = output.value if isinstance(output, beam.pvalue.TaggedOutput) else output
    windowed.windows = _OwnWindows(windowed.windows)
    return output


class _OwnWindows(tuple[Any, ...]):
    def __mul__(self, _: object) -> tuple[Any, ...]:
        return tuple(self)
