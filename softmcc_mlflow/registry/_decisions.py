"""Decisions, and the run that records each one."""

from __future__ import annotations

import dataclasses
import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa
import pyarrow.parquet as pq

from .. import tracking
from ..checks import Audit, Finding
from ..gate import InterimAnalysis, Term, Verdict, stored_fields
from ..operating_point import Change, Forecast
from ..tracking import fmt
from ._registry import AliasMoved, Registry
from ._version import fitted_into_a_tag

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

Outcome = Literal[
    "promoted", "held", "declined", "refused", "rolled_back", "refreshed", "rule_changed"
]
_DECISION, _SUBJECT = "softmcc.decision", "softmcc.decision_on"
# The tag is set once the file is whole, so that a call that is killed leaves no half of it.
_INTERIM_FILE, _HAS_INTERIM = "softmcc/look.parquet", "softmcc.look"
# On the registered model, followed by an alias: the experiments with this reign's decisions.
_EXPERIMENTS = "softmcc.experiments."
_EXPERIMENTS_IN_A_SEARCH = 100


@dataclass(frozen=True)
class Decision:
    """What became of the alias.

    Attributes
    ----------
    outcome : str
        "promoted", "held", "declined", "refused", "rolled_back", "refreshed" or "rule_changed".
        "declined" means that the incumbent was not beaten; "refused", that no fair or safe
        decision was possible, which needs someone's attention. "refreshed" is the incumbent's own
        recipe on more data, and "rule_changed" the same model at another threshold.
        "held" waits for :func:`approve_champion`.
    summary : str
        The outcome in one plain sentence.
    change : optional
        The ``incumbent`` and the ``challenger`` on the same held-out rows, each with the positives
        ``caught`` and ``missed`` and its ``false_alarms``; and the positives ``newly_caught`` and
        ``newly_missed``.
    reason : str
        The details, with the test's figures.
    candidate : str or None
        The candidate that was promoted, or the best one that was not.
    version, previous_version : int or None
        The version that the alias points at after and before.
    verdict : Verdict or None
        The gate's evidence.
    dry_run : bool
        Nothing was changed; ``outcome`` is what would have happened.
    run_id : str or None
        The run that records this decision. A rollback that could write to no experiment has none.
    decide, threshold, forecast : optional
        The operating point of the version that got the alias, or waits for it.
    held_version : int or None
        The version that waits.
    approved_by : str or None
    link : str or None
        The decision's page in the tracking UI.
    findings : tuple
        What the checks found about the version that got the alias, or waits for it. Each has a
        ``code``, a ``message`` and ``columns``, and may be ``accepted``.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> decision = sm.promote_champion("claims", "detector")
    >>> decision.outcome, decision.version
    ('declined', 2)
    """

    outcome: Outcome
    reason: str
    model_name: str
    alias: str
    candidate: str | None = None
    version: int | None = None
    previous_version: int | None = None
    verdict: Verdict | None = None
    dry_run: bool = False
    run_id: str | None = None
    decide: str | None = None
    threshold: float | None = None
    forecast: Forecast | None = None
    summary: str = ""
    change: Change | None = None
    held_version: int | None = None
    approved_by: str | None = None
    link: str | None = None
    findings: tuple[Finding, ...] = ()

    @property
    def promoted(self) -> bool:
        """Whether a new model took the alias, by a win or a refresh. Never true of a dry run.

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> decision = sm.promote_champion("claims", "new-detector", dry_run=True)
        >>> decision.outcome, decision.promoted
        ('promoted', False)
        """
        return self.outcome in ("promoted", "refreshed") and not self.dry_run

    def to_dict(self) -> dict[str, Any]:
        """The attributes, fit for JSON.

        Examples
        --------
        >>> import softmcc_mlflow as sm
        >>> sm.rollback_champion("detector", dry_run=True).to_dict()["outcome"]
        'rolled_back'
        """
        verdict = self.verdict and stored_fields(self.verdict)
        return {"promoted": self.promoted, **dataclasses.asdict(self), "verdict": verdict}


@dataclass
class OpenRecord:
    """A decision whose run has not ended, and which can still be amended."""

    client: MlflowClient
    decision: Decision
    run: Run | None = None

    def amend(self, **changes: Any) -> None:
        self.decision = replace(self.decision, **changes)
        if self.decision.run_id is not None:
            tracking.log_batch(self.client, self.decision.run_id, tags=_tags(self.decision))


@dataclass
class DecisionLog:
    """The recorded decisions on one alias.

    A reign is one champion's time with the alias. It begins with a win or a rollback, and goes on
    through a refresh or a new rule.
    """

    registry: Registry

    @contextmanager
    def record(self, experiment_id: str | None, decision: Decision) -> Iterator[OpenRecord]:
        """Keep a decision's run open while the block changes the registry.

        The block amends the record with the new version before it moves the alias, so that
        ``finish_interrupted`` can tell how far a killed call came. Without an experiment, no run
        is made.
        """
        client, name = self.registry.client, f"{decision.model_name}@{decision.alias}"
        record = OpenRecord(client, decision)
        with ExitStack() as stack:
            if experiment_id is not None:
                tags = tracking.role_tags("decision") | {_SUBJECT: self._subject} | _tags(decision)
                run = stack.enter_context(tracking.new_run(client, experiment_id, name, tags))
                record.run, record.decision = run, replace(decision, run_id=run.info.run_id)
                if decision.verdict and decision.verdict.interim:
                    _write_interim(client, run, InterimAnalysis.from_text(decision.verdict.interim))
            try:
                yield record
            except AliasMoved as moved:
                now = self.registry.aliased_number()
                record.amend(outcome="refused", reason=str(moved), summary=str(moved), version=now)

    def finish_interrupted(self, experiment_id: str, version: int | None) -> None:
        """Close the record of a call that was killed after it had given this version the alias."""
        for run, said in self.records([experiment_id]):
            has_moved = said["version"] == version != said["previous_version"]
            is_open = run.info.status != "FINISHED" and run.info.lifecycle_stage == "active"
            if is_open and has_moved and said["outcome"] != "refused":
                tracking.end_run(self.registry.client, run.info.run_id)

    def records(self, experiments: Sequence[str] | None) -> list[tuple[Run, dict[str, Any]]]:
        """Each run, deleted or not, with its decision's fields, oldest first.

        With None, every experiment on the server is searched.
        """
        from mlflow.entities import ViewType

        client, wanted = self.registry.client, f"tags.`{_SUBJECT}` = '{self._subject}'"
        if experiments is None:
            every = tracking.all_pages(partial(client.search_experiments, ViewType.ALL))
            experiments = [experiment.experiment_id for experiment in every]
        runs: list[Run] = []
        for start in range(0, len(experiments), _EXPERIMENTS_IN_A_SEARCH):
            batch = list(experiments[start : start + _EXPERIMENTS_IN_A_SEARCH])
            runs += tracking.all_runs(client, batch, wanted, deleted_too=True)
        for run in runs:
            fmt.check_version(run.data.tags, f"Run {run.info.run_id}")
        runs.sort(key=lambda run: run.info.start_time)
        return [(run, json.loads(run.data.tags[_DECISION])) for run in runs]

    def interim_analyses(self, experiment_id: str, version: int) -> list[InterimAnalysis]:
        """Those of the reign of the version that has the alias, oldest first."""
        runs = []
        for run, said in reversed(self.records(self._experiments_with(experiment_id))):
            before, after = said["previous_version"], said["version"]
            if after == version != before and said["outcome"] in ("refreshed", "rule_changed"):
                version = before
            elif before != version:
                break
            elif after != version and run.info.status == "FINISHED":
                break  # the alias went on from this version, and has since come back to it
            runs += [run] if _HAS_INTERIM in run.data.tags else []
        return [_read_interim(run) for run in reversed(runs)]

    def index(self, experiment_id: str, *, new_reign: bool) -> None:
        """Note an experiment as one with decisions of this reign, so that no other is searched."""
        listed = json.dumps([experiment_id] if new_reign else self._experiments_with(experiment_id))
        listed = listed if len(listed) <= fmt.LONGEST_TAG else "null"
        if self._index != listed:
            self.registry.set_tag(_EXPERIMENTS + self.registry.alias, listed)

    def _experiments_with(self, experiment_id: str) -> list[str]:
        return list(dict.fromkeys([*self._experiments, experiment_id]))

    @cached_property
    def _index(self) -> str | None:
        return self.registry.tags().get(_EXPERIMENTS + self.registry.alias)

    @cached_property
    def _experiments(self) -> list[str]:
        """The index. Release 0.2.0 kept none, so its reigns are searched for once."""
        indexed: list[str] | None = json.loads(self._index or "null")
        return indexed or [run.info.experiment_id for run, _ in self.records(None)]

    @property
    def _subject(self) -> str:
        return fmt.short_hash(self.registry.model_name, self.registry.alias)


def _tags(decision: Decision) -> dict[str, str]:
    fields = decision.to_dict()
    if decision.verdict:
        del fields["verdict"]["reason"]
    del fields["findings"]  # they can fill a tag by themselves
    tags = {_DECISION: fitted_into_a_tag(fields), "softmcc.outcome": decision.outcome}
    return tags | tracking.audit_tags(Audit(decision.findings))


def _write_interim(client: MlflowClient, run: Run, analysis: InterimAnalysis) -> None:
    if not analysis.terms:
        return
    table = pa.table({"key": analysis.keys}, metadata={"terms": json.dumps(analysis.terms)})
    with tempfile.TemporaryDirectory() as folder:
        pq.write_table(table, local := Path(folder, Path(_INTERIM_FILE).name), use_dictionary=False)
        tracking.repository(run).log_artifact(str(local), Path(_INTERIM_FILE).parent.name)
    tracking.log_batch(client, run.info.run_id, tags={_HAS_INTERIM: "true"})


def _read_interim(run: Run) -> InterimAnalysis:
    try:
        with tempfile.TemporaryDirectory() as folder:
            tracking.download(run, _INTERIM_FILE, local := Path(folder, "interim"))
            table = pq.read_table(local)
        terms = json.loads(table.schema.metadata[b"terms"])
    except (*tracking.failures(), pa.ArrowException) as error:
        raise tracking.ArtifactError(
            f"{_INTERIM_FILE} of run {run.info.run_id} cannot be read ({tracking.explain(error)}). "
            "Without it, its rows would count twice. Restore it, or delete that run's tag "
            f"{_HAS_INTERIM} to do without its evidence."
        ) from None
    return InterimAnalysis(table["key"].to_numpy(), {k: Term(*term) for k, term in terms.items()})
