"""One unchanged command, run each month on a table of flights that grows.

Usage: python monthly_flights.py FLIGHTS.csv [FIRST MONTH] [MORE OPTIONS FOR compare]

The table is a sample of nycflights13, with the time "scheduled" and the target "cancelled".
"""

import subprocess
import sys

import pandas as pd

COMMAND = """
    compare so_far.csv --target cancelled --time scheduled --gap 1d
    --register cancellations --policy sequential --refresh --decide alerts=0.02
"""
softmcc = [sys.executable, "-m", "softmcc_mlflow.cli"]
flights = pd.read_csv(sys.argv[1])
first, more = int(sys.argv[2]) if len(sys.argv) > 2 else 4, sys.argv[3:]
for month in range(first, 13):
    flights[flights["month"] <= month].to_csv("so_far.csv", index=False)
    print(f"\n=== The end of month {month}", flush=True)
    subprocess.run([*softmcc, *COMMAND.split(), *more], check=True)
subprocess.run([*softmcc, "champion", "history", "cancellations"], check=True)
