"""Where a study lives in MLflow. The study itself remembers, so every process agrees."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING

import optuna

from softmcc_mlflow import tracking
from softmcc_mlflow._errors import InputError
from softmcc_mlflow.metrics import Thresholds
from softmcc_mlflow.tracking import fmt

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_ATTRIBUTE = "softmcc"


@dataclass(frozen=True)
class StudyLink:
    experiment_id: str
    parent_run_id: str
    setting: str
    selector: str
    thresholds: Thresholds


def link_of(study: optuna.Study) -> StudyLink:
    if _ATTRIBUTE not in study.user_attrs:
        raise InputError(
            "This study is not linked to MLflow. Make it with softmcc_optuna.Search(experiment), "
            "or hand it over with Search(experiment, study=study)."
        )
    return StudyLink(**study.user_attrs[_ATTRIBUTE])


def link_study(
    client: MlflowClient,
    study: optuna.Study,
    experiment_id: str,
    selector: str,
    thresholds: Thresholds,
) -> str | None:
    """Give a new study its parent run, or check a resumed one. Returns any run that it made."""
    made = None
    if _ATTRIBUTE not in study.user_attrs:
        setting = _free_setting(client, study, experiment_id)
        tags = tracking.role_tags("study")
        with tracking.new_run(client, experiment_id, setting, tags) as run:
            made = run.info.run_id
            tracking.log_batch(
                client, made, params={"selector": selector, "study": study.study_name}
            )
        if _ATTRIBUTE not in study.user_attrs:  # another process may have been first
            link = StudyLink(experiment_id, made, setting, selector, thresholds)
            study.set_user_attr(_ATTRIBUTE, dataclasses.asdict(link))
    link = link_of(study)
    wanted = {"experiment_id": experiment_id, "selector": selector, "thresholds": thresholds}
    for name, value in wanted.items():
        if getattr(link, name) != value:
            raise InputError(
                f"Study {study.study_name!r} began with {name} {getattr(link, name)!r}, not "
                f"{value!r}. Resume it as it began, or give a new study_name."
            )
    parent_exists = tracking.unless_absent(client.get_run, link.parent_run_id) is not None
    if not parent_exists and next(runs_under(client, link), None) is None:
        raise tracking.StoreError(
            f"The runs of study {study.study_name!r} are not at {tracking.store_name()}: they are "
            "in another store, or mlflow gc removed them. Use that store, or a new study_name."
        )
    return made


def runs_under(client: MlflowClient, link: StudyLink) -> Iterator[Run]:
    wanted = f"tags.`{fmt.PARENT}` = '{link.parent_run_id}'"
    return tracking.all_runs(client, link.experiment_id, wanted, deleted_too=True)


def _free_setting(client: MlflowClient, study: optuna.Study, experiment_id: str) -> str:
    """Each study is a setting of its own, so that its trial numbers mix with no other's."""
    name = "optuna" if study.study_name.startswith("no-name-") else study.study_name
    name = tracking.check_name("study_name", name)
    parents = tracking.all_runs(client, experiment_id, f"tags.`{fmt.ROLE}` = 'study'")
    taken = {run.info.run_name for run in parents}
    names = (name if number == 1 else f"{name} ({number})" for number in count(1))
    return next(candidate for candidate in names if candidate not in taken)
