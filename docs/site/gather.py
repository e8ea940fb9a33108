"""Gather the site's pages in build/pages, laid out as in the repository so that their links hold.

A comment in a page, which plain Markdown hides, stands for a reference made from the code.
"""

import importlib
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import click

from softmcc_mlflow.cli import main

ROOT = Path(__file__).parents[2]
PAGES = ROOT / "build" / "pages"


def docstrings(*modules: str) -> Iterator[str]:
    for module in modules:
        yield f"## {module}"
        for name in sorted(importlib.import_module(module).__all__, key=str.lower):
            yield f"::: {module}.{name}\n    options:\n      heading_level: 3"


def commands() -> Iterator[str]:
    def pages_of_help(context: click.Context) -> Iterator[str]:
        yield f"## {context.command_path}\n\n```text\n{context.get_help()}\n```"
        for name, command in getattr(context.command, "commands", {}).items():
            yield from pages_of_help(click.Context(command, context, name))

    settings = main.context_settings
    return pages_of_help(click.Context(main, None, "softmcc", terminal_width=80, **settings))


def examples() -> Iterator[str]:
    yield "# Examples\n\nThese scripts are in the repository's folder `examples`."
    for script in sorted(ROOT.glob("examples/*.py")):
        yield f"## {script.stem}\n\n```python\n{script.read_text(encoding='utf-8')}```"


def for_the_site(text: str) -> str:
    references = {"docstrings": docstrings, "commands": commands}
    text = re.sub(
        r"<!-- (docstrings|commands):?(.*?) -->",
        lambda found: "\n\n".join(references[found[1]](*found[2].split())),
        text,
    )
    text = re.sub(r"examples/(\w+)\.py\)", r"examples.md#\1)", text)
    return text.replace("](examples)", "](examples.md)").replace("](LICENSE)", "](LICENSE.md)")


if __name__ == "__main__":
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES / "docs", ignore=shutil.ignore_patterns("site"))
    shutil.copytree(ROOT / "docs" / "site" / "assets", PAGES / "assets")
    pages = {
        path.relative_to(ROOT): for_the_site(path.read_text(encoding="utf-8"))
        for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
    }
    pages[Path("examples.md")] = "\n\n".join(examples())
    pages[Path("LICENSE.md")] = "# " + (ROOT / "LICENSE").read_text(encoding="utf-8")
    for path, text in pages.items():
        (PAGES / path).write_text(text, encoding="utf-8")
