"""A Griffe extension that fits the docstrings for the site."""

import re
from typing import Any

import griffe


class LinkedRoles(griffe.Extension):
    """A role such as :func:`rank` becomes a link."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        def link(role: re.Match[str]) -> str:
            kind, name = role.groups()
            if kind == "meth":
                owner = obj if obj.is_class else obj.parent
                return f"[`{name}`][{obj.package.name}.{owner.name}.{name}]"
            package = "softmcc_optuna" if name == "Search" else "softmcc_mlflow"
            return f"[`{name}`][{package}.{name.rpartition('.')[2]}]"

        if obj.docstring:
            obj.docstring.value = re.sub(r":(func|class|meth):`(.+?)`", link, obj.docstring.value)
