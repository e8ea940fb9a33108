"""Every line of public_surface.txt is a promise. Add lines; never change or remove one."""

import dataclasses
import inspect
from pathlib import Path

import click

import softmcc_mlflow as sm
import softmcc_optuna
from softmcc_evaluator._evaluate import Config
from softmcc_mlflow.cli import main

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (sm, softmcc_optuna)
    for name in module.__all__
}


def of_function(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "*" if parameter.kind is parameter.KEYWORD_ONLY else place
        default = getattr(
            parameter.default, "name", parameter.default
        )  # an enum's repr varies with Optuna
        yield f"{name}({where}: {parameter.replace(annotation=parameter.empty, default=default)})"


def of_class(name, kind):
    yield f"{name} < {', '.join(base.__name__ for base in kind.__bases__)}"
    if dataclasses.is_dataclass(kind):
        yield from (
            f"{name}.{f.name}" for f in dataclasses.fields(kind) if not f.name.startswith("_")
        )
    for key, member in vars(kind).items():
        if inspect.isfunction(member) and (
            not key.startswith("_") or (key == "__init__" and kind is softmcc_optuna.Search)
        ):
            yield from of_function(f"{name}.{key}", member)
        elif isinstance(member, property):
            yield f"{name}.{key}"


def of_command(name, command):
    for param in command.params:
        yield from (f"{name} {flag}" for flag in (*param.opts, *param.secondary_opts))
    if isinstance(command, click.Group):
        for key, sub in command.commands.items():
            yield from of_command(f"{name} {key}", sub)


def surface():
    for name, value in PUBLIC.items():
        if inspect.isclass(value):
            yield from of_class(name, value)
        else:
            yield from of_function(name, value) if callable(value) else [f"{name} = {value}"]
    yield from of_command("softmcc", main)
    yield from (f"evaluator_config {field.name}" for field in dataclasses.fields(Config))
    scores = sm.score([0, 1, 0, 1], [0.1, 0.3, 0.4, 0.8])
    yield from (f"metric {key}" for key in (*scores, *scores.diagnostics))


# Defaults that are now written as None, and mean the same to a program of an earlier release.
RESPELLED = ["softmcc_mlflow.compare(*: decide='mcc')", "softmcc_mlflow.compare(*: repeats=12)"]


def test_the_public_surface_is_the_pinned_one():
    assert sorted([*surface(), *RESPELLED]) == sorted(
        Path(__file__).with_name("public_surface.txt").read_text().splitlines()
    )


def test_every_public_name_is_documented():
    manual = Path(__file__).parents[2].joinpath("docs", "api.md").read_text(encoding="utf-8")
    assert [name for name in PUBLIC if f"`{name.split('.')[1]}" not in manual] == []
    assert [name for name, value in PUBLIC.items() if callable(value) and not value.__doc__] == []
