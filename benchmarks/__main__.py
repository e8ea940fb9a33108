"""``python -m benchmarks [NAME ...]`` prints Markdown tables."""

import importlib
import os
import platform
import sys
import warnings

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ["MLFLOW_LOGGING_LEVEL"] = "ERROR"
os.environ["MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR"] = "false"

SPEED = (
    "kernel",
    "frames",
    "reading",
    "evaluator",
    "stability",
    "compare",
    "size",
    "final",
    "scaling",
)
SIMULATIONS = (
    "gate",
    "folds",
    "leader",
    "pruning",
    "quality",
    "champion",
    "forecast",
    "nights",
    "vetoes",
    "checks",
    "future",
    "search",
    "stopping",
    "monitoring",
)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    names = sys.argv[1:] or SPEED
    if set(names) - {*SPEED, *SIMULATIONS}:
        sys.exit(f"Choose from: {', '.join(SPEED + SIMULATIONS)}")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    for name in names:
        print(f"\n### {name}\n", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
