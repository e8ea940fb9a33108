import os
import shutil
import subprocess
import sys
from pathlib import Path

import mlflow

from tests.support.servers import tracking_at

ROOT = Path(__file__).parents[2]
STARTUP = ROOT / "tests" / "support" / "startup"


def test_the_wheel_built_from_the_sdist_runs_the_demo_twice_outside_the_checkout(
    empty_database, tmp_path
):
    def python(*arguments, **env):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    shutil.copytree(
        ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "*.egg-info", "build", "ml*")
    )
    python("-m", "build", "--no-isolation", "--outdir", "dist", "source")
    (wheel,) = tmp_path.glob("dist/*.whl")
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", "site", wheel)
    site = tmp_path / "site"
    assert {path.parent.name for path in site.glob("*/py.typed")} == {
        "softmcc_mlflow",
        "softmcc_evaluator",
        "softmcc_optuna",
    }
    assert not {"plugins", "tests", "benchmarks"} & {path.name for path in site.iterdir()}
    path = f"{site}{os.pathsep}{STARTUP}"
    assert str(site) in python(
        "-c", "import softmcc_mlflow as sm; print(sm.__file__)", PYTHONPATH=path
    )
    shutil.copy(empty_database, tmp_path / "mlflow.db")
    demo = "demo", "--repeats", 2, "--tracking-uri", "sqlite:///mlflow.db"
    first, second = (python(site / "bin" / "softmcc", *demo, PYTHONPATH=path) for _ in range(2))
    assert (
        first.count("Promoted:"),
        second.count("Not promoted:"),
        second.count("is version 1."),
    ) == (3, 3, 3)
    assert first.partition("Champions")[0] == second.partition("Champions")[0]
    assert "Kendall's W" in first
    assert len(first.splitlines()) < 60
    with tracking_at(f"sqlite:///{tmp_path}/mlflow.db"):
        versions = mlflow.MlflowClient().search_model_versions()
    assert ["softmcc.final_of" in version.tags for version in versions] == [True] * 3
    assert "mlflow server --backend-store-uri" in first
