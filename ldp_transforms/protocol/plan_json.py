"""A plan's parameters as JSON. Reading is strict: a missing or unknown field is an error."""

import json
import re
import reprlib
from dataclasses import asdict, fields
from typing import Any

from . import checks, limits
from .errors import BadInputError
from .parameters import PLAN_FORMAT, PLAN_VERSION, Parameters, Settings
from .response import Response
from .roles import LengthClass, LengthClasses, Tree

_PLAIN_FIELDS = [field.name for field in fields(Settings)]
_LARGEST_EXACT = 2**53 - 1


def to_json(plan: Parameters) -> str:
    document = {"format": PLAN_FORMAT, "version": PLAN_VERSION}
    document |= {name: getattr(plan, name) for name in _PLAIN_FIELDS}
    document |= {"seed": f"{plan.seed:016x}", "response": asdict(plan.response)}
    if isinstance(plan.roles, Tree):
        document["tree"] = asdict(plan.roles)
    else:
        document["length_classes"] = [asdict(each) for each in plan.roles.classes]
    lines = (f"  {json.dumps(name)}: {_spell(value)}" for name, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _spell(value: Any) -> str:
    if isinstance(value, list):
        return "[\n" + ",\n".join(f"    {json.dumps(item)}" for item in value) + "\n  ]"
    return json.dumps(value)


def from_json(text: str | bytes, source: str) -> Parameters:
    """`source` names the text in errors."""
    try:
        return Parameters(**_arguments(text))
    except BadInputError as error:
        raise BadInputError(f"{source} is not a usable plan: {error}") from None


def _arguments(text: str | bytes) -> dict[str, Any]:
    """The arguments of `Parameters`, which checks how they fit together."""
    document = _parse(text)
    roles_name = "tree" if "tree" in document else "length_classes"
    _expect_fields(
        "the plan", document, ["format", "version", *_PLAIN_FIELDS, "response", roles_name]
    )
    arguments = {name: document[name] for name in _PLAIN_FIELDS}
    for name in ("epsilon", "failure_probability"):
        arguments[name] = _real(name, document[name])
    for name in ("expected_users", "max_bytes", "group_count"):
        arguments[name] = _whole(name, document[name])
    if not (isinstance(seed := document["seed"], str) and re.fullmatch("[0-9a-f]{16}", seed)):
        raise BadInputError("seed must be 16 lower-case hex digits")
    arguments["seed"] = int(seed, 16)
    arguments["response"] = Response(**_numbers("response", document["response"], Response))
    if roles_name == "tree":
        arguments["roles"] = Tree(**_numbers("tree", document["tree"], Tree))
    else:
        classes = _list("length_classes", document["length_classes"])
        arguments["roles"] = LengthClasses(tuple(map(_length_class, classes)))
    return arguments


def _parse(text: str | bytes) -> dict[str, Any]:
    if len(text) > limits.MAX_PLAN_BYTES:
        raise BadInputError(f"it is over the limit of {limits.MAX_PLAN_BYTES:,} bytes for a plan")
    try:
        document = json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise BadInputError("it is not a JSON object, or it was cut off")
    if document.get("format") != PLAN_FORMAT:
        raise BadInputError(f'its "format" is not "{PLAN_FORMAT}"')
    version = document.get("version")
    if version != PLAN_VERSION or version is True:
        raise BadInputError(
            f"its version is {reprlib.repr(version)}, and this release reads version "
            f"{PLAN_VERSION}; upgrade ldp-transforms"
        )
    return document


def _length_class(document: Any) -> LengthClass:
    _expect_fields("a length class", document, ["max_length", "prefix_groups"])
    counts = _list("prefix_groups", document["prefix_groups"])
    return LengthClass(
        _whole("max_length", document["max_length"]),
        tuple(_whole("prefix_groups", count) for count in counts),
    )


def _numbers(name: str, document: Any, shape: type[Response | Tree]) -> dict[str, Any]:
    _expect_fields(name, document, [field.name for field in fields(shape)])
    return {
        field.name: (_real if field.type is float else _whole)(field.name, document[field.name])
        for field in fields(shape)
    }


def _expect_fields(name: str, document: Any, expected: list[str]) -> None:
    if not isinstance(document, dict):
        raise BadInputError(f"{name} must be a JSON object")
    if missing := [field for field in expected if field not in document]:
        raise BadInputError(f"{name} lacks the field {missing[0]}")
    if unknown := [field for field in document if field not in expected]:
        raise BadInputError(f"{name} has the unknown field {reprlib.repr(unknown[0])}")


def _list(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise BadInputError(f"{name} must be a list")
    return value


def _whole(name: str, value: Any) -> int:
    return checks.whole_number(name, value, 0, _LARGEST_EXACT)


def _real(name: str, value: Any) -> float:
    return checks.real_number(name, value, 0, _LARGEST_EXACT)
