"""Work for child processes that race each other, or die at a chosen moment.

A profile hook watches the requests that MLflow really sends; nothing is replaced.
"""

import os
import signal
import sys

import mlflow
import mlflow.sklearn
import sklearn.linear_model  # noqa: F401

import softmcc_mlflow as sm
from softmcc_mlflow import tracking
from softmcc_mlflow.models._save import import_skops
from tests.support.data import forecast, labels

# What the work imports on first use is loaded once, before the fork.
import_skops()
for name in sm.__all__:
    getattr(sm, name)


def run(uri, work, *arguments):
    mlflow.set_tracking_uri(uri)
    globals()[work](*arguments)


def before_each_write(act):
    def hook(frame, event, _):
        if event == "call" and frame.f_code.co_name == "http_request":
            endpoint = frame.f_locals["endpoint"]
            if frame.f_locals["method"] != "GET" and "search" not in endpoint:
                act(endpoint)

    sys.setprofile(hook)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def write(experiment, number, barrier):
    barrier.wait(120)
    with tracking.connect("write") as client:
        experiment_id = tracking.experiment_id(client, experiment, create=True)
        for repeat in range(3):
            with tracking.new_run(client, experiment_id, f"writer {number}", {}) as created:
                y = labels(repeat)
                sm.log_predictions(
                    y, forecast(y, 0.5 + number / 3), run_id=created.info.run_id, repeat=repeat
                )


def die_before_metrics(run_id):
    before_each_write(lambda endpoint: "log-batch" in endpoint and die())
    sm.log_predictions(labels(), forecast(labels(), 3.0), run_id=run_id)


def promote_and_die(experiment, model, writes):
    allowed = iter(range(writes))
    before_each_write(lambda _: next(allowed, None) is None and die())
    sm.promote_champion(experiment, model)


def promote_together(name, barrier):
    """Both have seen that there is no version yet before either makes one."""
    before_each_write(lambda endpoint: "model-versions/create" in endpoint and barrier.wait(120))
    sm.promote_champion(name, name)


def promote_slowly(name, reached, resume):
    def pause(endpoint):
        if "model-versions/create" in endpoint:
            reached.set()
            resume.wait(120)

    before_each_write(pause)
    sm.promote_champion(name, name)
