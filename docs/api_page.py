"""Writes api.md from the docstrings of the public names. Run it as ``python -m docs.api_page``."""

import re
from collections.abc import Iterator
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "api.md"

_OPENING = """# Python interface

These names are `twin.__all__`, and keep working from release to release; so do the modules that
they were first offered from, such as `twin.orchestration.critic`. Other names may change.
This page is written from the docstrings by `python -m docs.api_page`."""
_KEYS = "Its fields are [scenario keys](scenario-keys.md)."

Member = griffe.Object | griffe.Alias


def public_names() -> dict[str, dict[str, Member]]:
    """By the heading that each stands under in ``twin/__init__.pyi``."""
    package = griffe.load("twin", search_paths=[ROOT], docstring_parser="google")
    groups = {}
    for block in (ROOT / "twin" / "__init__.pyi").read_text(encoding="utf-8").split("\n\n")[1:]:
        imports = re.findall(r"from \.(\S+) import \(?\s*(\w+)", block)
        heading = block.partition("\n")[0].removeprefix("# ")
        groups[heading] = {name: package[f"{module}.{name}"] for module, name in imports}
    return groups


def is_scenario_section(kind: Member) -> bool:
    return any(base.name == "Section" for base in kind.mro())


def public_members(kind: Member) -> dict[str, Member]:
    """A class's fields, properties and methods. Those without a docstring are for our own use."""
    if is_scenario_section(kind):
        return {}
    members = kind.all_members.items()
    return {name: each for name, each in members if not name.startswith("_") and each.docstring}


def parameters(member: Member) -> list[griffe.Parameter]:
    return [each for each in member.parameters if each.name not in ("self", "cls")]


def page() -> str:
    blocks = [_OPENING]
    for heading, members in public_names().items():
        blocks.append(f"## {heading}")
        for name, member in members.items():
            blocks += _entry(name, member, "###")
    return "\n\n".join(blocks).replace("``", "`") + "\n"


def _entry(name: str, member: Member, level: str) -> Iterator[str]:
    sections = member.docstring.parsed if member.docstring else []
    takes = any(section.kind == "parameters" for section in sections)
    yield f"{level} `{name}{_signature(member) if member.is_function or takes else ''}`"
    for section in sections:
        yield _section(section)
    if not member.is_class:
        return
    if is_scenario_section(member):
        yield _KEYS
    members = public_members(member)
    fields = {key: each.docstring.value for key, each in members.items() if each.is_attribute}
    if fields:
        yield table("attribute", fields)
    for key, each in members.items():
        if each.is_function:
            yield from _entry(f"{name}.{key}", each, "####")


def _signature(member: Member) -> str:
    parts = []
    for each in parameters(member):
        if each.kind is griffe.ParameterKind.keyword_only and "*" not in parts:
            parts.append("*")
        parts.append(each.name if each.default is None else f"{each.name}={each.default}")
    return f"({', '.join(parts)})"


def _section(section: griffe.DocstringSection) -> str:
    if section.kind == "parameters":
        return table("argument", {each.name: each.description for each in section.value})
    if section.kind in ("returns", "yields"):
        words = " ".join(f"{each.name} {each.description}" for each in section.value)
        return f"**{section.kind.value.title()}:** {_one_line(words)}"
    if section.kind == "raises":
        errors = (f"`{each.annotation}`: {_one_line(each.description)}" for each in section.value)
        return "**Raises** " + " ".join(errors)
    return str(section.value)


def table(noun: str, meanings: dict[str, str]) -> str:
    """A Markdown table of names and what each means."""
    rows = (f"| `{name}` | {_cell(meaning)} |" for name, meaning in meanings.items())
    return "\n".join([f"| {noun} | meaning |", "|---|---|", *rows])


def _cell(text: str) -> str:
    return _one_line(text).replace("|", "\\|")


def _one_line(text: str) -> str:
    return " ".join(text.split())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
