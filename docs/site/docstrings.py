"""A Griffe extension that turns the NumPy-style docstrings into Markdown.

Griffe's own parser gives all the names in an entry such as ``alias, policy`` the type and the
default of the first.
"""

import re
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import griffe

# An entry's head may go on after a comma, and its description is indented.
ENTRY = re.compile(r"^(\S(?:.*,\n)*.*)((?:\n+ +.*)*)", re.M)


def markdown(docstring: str) -> Iterator[str]:
    summary, *sections = re.split(r"^(\w+)\n-{3,}\n", docstring, flags=re.M)
    yield summary
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        yield f"**{title}**"
        if title == "Examples":
            yield f"```pycon\n{body.strip()}\n```"
        else:
            yield "\n".join(list_item(*entry) for entry in ENTRY.findall(body))


def list_item(head: str, description: str) -> str:
    names, _, kind = head.partition(" : ")
    item = "- " + ", ".join(f"**`{name.strip()}`**" for name in names.split(","))
    item += f" ({kind})" if kind else ""
    words = textwrap.dedent(description).strip().replace("\n", " ")
    return f"{item}: {words}" if words else item


class ForTheSite(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        """A default that is an internal constant is shown as its value."""
        for parameter in func.parameters:
            with suppress(AttributeError, KeyError, griffe.AliasResolutionError):
                parameter.default = func.modules_collection[parameter.default.canonical_path].value

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        def link(role: re.Match[str]) -> str:
            kind, name = role.groups()
            if kind == "meth":
                owner = obj if obj.is_class else obj.parent
                return f"[`{name}`][{obj.package.name}.{owner.name}.{name}]"
            package = "softmcc_optuna" if name == "Search" else "softmcc_mlflow"
            return f"[`{name}`][{package}.{name.rpartition('.')[2]}]"

        if obj.docstring:
            text = "\n\n".join(markdown(obj.docstring.value))
            obj.docstring.value = re.sub(r":(func|class|meth):`(.+?)`", link, text)
