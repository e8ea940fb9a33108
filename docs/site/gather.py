"""Gather the site's pages in build/pages, laid out as in the repository so that their links hold.

A comment in a page, which plain Markdown hides, stands for a reference made from the code.
"""

import html
import importlib
import inspect
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import click

from softmcc_mlflow.cli import main
from softmcc_mlflow.cli._help import option_groups

ROOT = Path(__file__).parents[2]
PAGES = ROOT / "build" / "pages"


def docstrings(*modules: str) -> Iterator[str]:
    for module in modules:
        yield f"## {module}"
        for name in sorted(importlib.import_module(module).__all__, key=str.lower):
            # The other classes' constructors are not public.
            yield f"::: {module}.{name}\n    options: {{merge_init_into_class: {name == 'Search'}}}"


def commands(context: click.Context | None = None) -> Iterator[str]:
    context = context or click.Context(main, None, "softmcc", **main.context_settings)
    command = context.command
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    yield f"## {context.command_path}\n\n```{{.text .usage}}\n{usage}\n```"
    yield inspect.cleandoc(command.help)
    for title, options in option_groups(context).items():
        yield f"**{title}**"
        for flags, words in options:
            words = re.sub(r"([\[\]])", r"\\\1", html.escape(words, quote=False))
            yield f"`{flags}`\n:   " + re.sub(r"(?<![\w-])--[a-z-]+", r"`\g<0>`", words)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(click.Context(subcommand, context, name))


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
