"""The reader against ``pyarrow.csv``, each in a process of its own."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .harness import header, result

ROUNDS = 2
MEASURE = """
import json, re, sys, time
import pandas, pyarrow.csv
from softmcc_mlflow import tables
from softmcc_mlflow.tables._predictions import probability_column

def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

file, before, wall, cpu = sys.argv[1], peak(), time.perf_counter(), time.process_time()
{work}
print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu, peak() - before]))
"""
PLAIN = "pyarrow.csv.read_csv(file)"
GERMAN = """pyarrow.csv.read_csv(
    file, None, pyarrow.csv.ParseOptions(delimiter=";"),
    pyarrow.csv.ConvertOptions(decimal_point=",", timestamp_parsers=["%d.%m.%Y %H:%M"]),
)"""
PREDICTIONS = """
table = tables.open_table(file, ["label"], None, lambda name: name == "label")
labels = tables.read_label_column(table, "label", None, rarer=False)
probability_column(table, "probability")
"""
SCORE = 'tables.score_file(file, "label", ["probability"], None, None, "exact", tables.Dialect())'
FEATURES = 'tables.read_dataset(file, "y")'


def write_predictions(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    p = rng.beta(0.1, 10, rows)
    pyarrow.csv.write_csv(pa.table({"label": 1 * (rng.random(rows) < p), "probability": p}), path)


def write_features(path: Path, rows: int, *, german: bool) -> None:
    """24 numbers with 5% gaps, three categories, two timestamps and the target."""
    rng, columns = np.random.default_rng(0), {}
    for n in range(24):
        values = pa.array(rng.normal(50, 20, rows).round(3), mask=rng.random(rows) < 0.05)
        columns[f"x{n}"] = (
            pc.replace_substring(values.cast("string"), ".", ",") if german else values
        )
    for n in range(3):
        columns[f"kind{n}"] = pa.array(["web", "shop", "phone", None]).take(
            rng.integers(0, 4, rows)
        )
    for n in range(2):
        minutes = pd.to_timedelta(rng.integers(0, 10**6, rows), "min")
        times = pa.array(pd.Timestamp("2022-01-01") + minutes, pa.timestamp("s"))
        columns[f"time{n}"] = pc.strftime(times, "%d.%m.%Y %H:%M") if german else times
    columns["y"] = 1 * (rng.random(rows) < 0.01)
    options = pyarrow.csv.WriteOptions(delimiter=";" if german else ",", quoting_style="none")
    pyarrow.csv.write_csv(pa.table(columns), path, options)


def compare(title: str, file: Path, ours: str, theirs: str) -> None:
    def measure(work: str) -> list[float]:
        command = [sys.executable, "-c", MEASURE.format(work=work), str(file)]
        return json.loads(subprocess.check_output(command))

    mine, arrows = np.min([[measure(ours), measure(theirs)] for _ in range(ROUNDS)], axis=0)
    result(f"{title}: time ({mine[0]:.1f} s)", mine[0] / arrows[0])
    result("… CPU time", mine[1] / arrows[1])
    result(f"… peak memory ({mine[2] / 1024:,.0f} MB)", mine[2] / arrows[2])


def main() -> None:
    header()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "table.csv")
        write_predictions(file, 10_000_000)
        compare("10M predictions, to checked arrays", file, PREDICTIONS, PLAIN)
        compare("The same with every score, as `softmcc score`", file, SCORE, PLAIN)
        write_features(file, 1_000_000, german=False)
        compare("1M × 30, gaps and ISO times, to a frame", file, FEATURES, PLAIN)
        write_features(file, 1_000_000, german=True)
        compare("The same with decimal commas and 31.12.2022 10:30", file, FEATURES, GERMAN)
