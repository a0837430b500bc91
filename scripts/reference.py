"""Writes docs/reference.md from the docstrings of the public names. Run it as `make reference`."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ldp_pipelines
import ldp_pipelines.runners
import ldp_transforms
from ldp_transforms.protocol.forecast import Forecast

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
_INTRODUCTION = """# Reference

Every public Python name, from its docstring. Import them from `ldp_transforms`, unless a heading
names another module. `make reference` writes this page, so change the docstrings and not the page.
"""
# Beam calls these, and users do not.
_HOOKS = {"expand", "display_data", "default_label", "infer_output_type", "annotations"}
_LISTS = re.compile(r"^(Args|Attributes|Raises):\n((?: .*\n?)+)", re.MULTILINE)


def public_names() -> dict[str, Any]:
    """The transforms come first."""
    names = {name: getattr(ldp_transforms, name) for name in ldp_transforms.__all__}
    ordered = dict(sorted(names.items(), key=lambda item: not hasattr(item[1], "expand")))
    return ordered | {
        "Forecast": Forecast,
        "ldp_pipelines.ReadColumns": ldp_pipelines.ReadColumns,
        "ldp_pipelines.runners.pipeline_options": ldp_pipelines.runners.pipeline_options,
    }


def _call(name: str, target: Any) -> str:
    """How it is called, without the types."""
    if isinstance(target, property) or (isinstance(target, type) and issubclass(target, Exception)):
        return name
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(target).parameters.values()
        if each.name != "self" and not each.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _markdown(target: Any) -> str:
    def as_list(match: re.Match[str]) -> str:
        entries = re.split(r"^    (?! )", match[2], flags=re.MULTILINE)[1:]
        pairs = (" ".join(entry.split()).split(": ", 1) for entry in entries)
        heading = "Raises:\n\n" * (match[1] == "Raises")
        return heading + "".join(f"- `{name}`: {text}\n" for name, text in pairs)

    if not target.__doc__:
        raise ValueError(f"{target} is public and has no docstring")
    return _LISTS.sub(as_list, inspect.cleandoc(target.__doc__)).rstrip()


def _members(owner: type) -> Iterator[tuple[str, Any]]:
    """Those that this project defines, in the order of the source."""
    ours = [each for each in owner.__mro__ if each.__module__.startswith("ldp_")]
    for name in dict.fromkeys(name for each in ours for name in vars(each)):
        member = getattr(owner, name, None)
        is_shown = callable(member) or isinstance(member, property)
        if is_shown and not name.startswith("_") and name not in _HOOKS:
            yield name, member


def _section(name: str, target: Any) -> Iterator[str]:
    yield f"## {name}"
    if not hasattr(target, "create"):
        yield f"`{_call(name.rpartition('.')[2], target)}`"
    yield _markdown(target)
    for member_name, member in _members(target) if isinstance(target, type) else ():
        yield f"### {name}.{member_name}"
        if not isinstance(member, property):
            yield f"`{_call(member_name, member)}`"
        yield _markdown(member)


def page() -> str:
    names = public_names()
    contents = ", ".join(f"[{name}](#{name.replace('.', '').lower()})" for name in names)
    sections = (part for name, target in names.items() for part in _section(name, target))
    return "\n\n".join([_INTRODUCTION.rstrip(), contents, *sections]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
