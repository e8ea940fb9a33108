"""Why a promotion ends as it does: a reason is a record, and this module alone words it."""

from __future__ import annotations

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._errors import markdown_text
from ..checks import Finding
from ..operating_point import OperatingPoint

_LONGEST_DESCRIPTION = 4500  # the registry takes 5,000 characters
_OTHER_ROWS = (
    "The incumbent was evaluated on other validation rows, so the stored scores cannot be compared."
)
_SUPPLY_ROWS = (
    "Supply the challengers' validation data (validation_data, or --data and --target) to score "
    "the incumbent on those rows; it must not have trained on them."
)
_SHIP_A_FUNCTION = (
    "Evaluate the model by its URI; to ship the function, first log it with "
    "mlflow.pyfunc.log_model."
)
_TEMPLATES = {
    # Words from another layer: the gate's verdict, or an error.
    "quoted": "{text}",
    # Who competes.
    "is_champion": "{name!r} is already the champion.",
    "no_challenger": "{name!r} is already the champion, and has no challenger.",
    "model_is_champion": "The model of {name!r} is already the champion.",
    "barred": "{name!r} does not compete, because its version {version} was rolled back; to "
    "promote it again, name its run, {run_id}, with the option run_id.",
    # On which rows.
    "on_some_repeats": "The comparison used only repeat {repeats}, where the incumbent scored "
    "the same rows.",
    "on_supplied_rows": "The incumbent was scored on the supplied rows; it must not have trained "
    "on them.",
    "on_unseen_rows": "The models were compared on {rows:,} rows that the incumbent has not seen.",
    "too_few_new_rows": "The incumbent has seen all but {rows:,} of the challengers' held-out "
    "rows, with {positives} positives among them. A comparison needs {needed} of each class: about "
    "{lacking:,} more new rows.",
    "equal_rows_count_as_seen": "Many rows have equal features, and a new row that equals an old "
    "one counts as seen; to tell them apart, split by time (--time).",
    "search_unconfirmed": "The challenger won a search of {trials:,} trials on the very rows "
    "that judged it. A sampler learns the noise of those rows, which a test on fewer than "
    "{splits} splits cannot allow for, so the win is less sure than it looks. Confirm it on rows "
    "the search never saw.",
    # No fair comparison is possible.
    "other_rows": f"{_OTHER_ROWS} {_SUPPLY_ROWS}",
    "training_rows_unknown": f"{_OTHER_ROWS} The incumbent does not remember its training rows, "
    f"and its runs do not show which rows of this table those were. {_SUPPLY_ROWS} Or promote "
    "under another alias.",
    "times_needed": "Many of the incumbent's rows have equal features, so only their time tells "
    "which are new. Run compare with time and register (--time and --register).",
    "cannot_score_the_table": "{error} Or promote under another alias.",
    "not_compared": "No challenger could be compared with the incumbent. {cause}",
    # A refresh.
    "refreshed": "The champion's own candidate, {name!r}, was refitted on newer data, and the "
    "refit is not shown to be worse on the new rows. This is a refresh, not a win.",
    "no_refresh": "The refit of {name!r} does not refresh the champion: {cause}.",
    "refit_harms": "The refit of {name!r} {finding}.",
    "objection": "it {finding}",
    "no_better_than_chance": "it is not shown to be better than chance",
    "table_shrank": "the table has shrunk, from {before:,} held-out rows to {after:,}",
    # Why a person must approve. Each completes "because ...".
    "held": "The new version is held, because {cause}.",
    "asked_to_hold": "the option hold was given",
    "harms_a_segment": "it is significantly worse than the incumbent in a segment",
    "score_fell": "its SoftMCC is {after:.3g}, where version {version} had "
    "{before:.3g}, so the data may be broken",
    "refit_differs": "the model fitted on all rows does far worse on the validation rows than "
    "the models that were fitted on earlier rows alone ({measure} {shipped:.3g} against "
    "{held_out:.3g}), so the newest rows may be broken",
    "rests_on_suspects": "its score rests on {columns}, which may leak the label; drop what is not "
    "known at prediction time, or accept the column (--accept)",
    "scored_on_seen_rows": "the hold-out that scored it overlaps its training table",
    "approved": "{who} approved version {version}, {name!r}: {why}",
    "incumbent_changed": "Version {version} was held when the alias was on version {then}, and it "
    "is now on {now}. Promote again, to compare with the present champion.",
    # The opening sentence.
    "summary_first": "{name!r} is the first champion.",
    "summary_promoted": "{name!r} is better than {incumbent}, and takes its place.",
    "summary_refreshed": "{name!r} stays champion, refitted on newer data.",
    "summary_rule_changed": "{name!r} stays champion, at a new threshold.",
    "summary_held": "{name!r} waits for a person's approval, because {cause}.",
    "summary_declined": "The champion stays {incumbent}, as no challenger has earned its place.",
    "summary_vacant": "There is no champion yet, as no candidate has earned the place.",
    "summary_refused": "The alias stays where it is, as no fair or safe decision was possible.",
    # The rule.
    "rule_changed": "The rule changes from {old_rule} to {rule}, and the threshold from "
    "{old_threshold:.4g} to {threshold:.4g}. The model is the same.",
    "rule_needs_predictions": "The rule {rule} needs the model's predictions, but {error}",
    "champion_predictions_gone": "The rule cannot be changed to {rule}, because the champion's "
    "held-out predictions are gone or were overwritten. Evaluate its model again, and promote that "
    "under another alias.",
    # The model to ship.
    "repeats_differ": "The repeats of {name!r} differ in {keys}, so their mean may not be that of "
    "the model to be shipped. Give each recipe its own candidate name; or, if they are one recipe, "
    "say so with candidate_from='tags.softmcc.candidate'.",
    "several_models": "Run {run} holds several models ({models}). Say which one made the "
    "predictions, with model_id in log_predictions.",
    "no_model": "The winner, {name!r}, has no logged model in run {runs}. Log its model in one of "
    "its runs, or evaluate it by its model URI.",
    "no_signature": "Unity Catalog takes only a model with a signature of inputs and outputs, and "
    "that of {name!r} has none. Log it with one.",
    "cannot_answer": "The model of {name!r} could not serve as the champion. {cause}",
    "answers_vary": "The model of {name!r} gives other answers for the same rows on each call, as "
    "a network does with dropout left on. Log it in evaluation mode (net.eval()) and evaluate it "
    "again, or leave it out of the candidates.",
    "other_answers": "The model of {name!r} does not give the probabilities that run {run} scored "
    "for these rows. Evaluate it by its model URI, so that the scores are its own.",
    "function_unverified": "{name!r} was scored through a function, and nothing shows that the "
    f"run's model gives the same answers. {_SHIP_A_FUNCTION} Or supply the scored rows "
    "(validation_data, or --data and --target), to have the two compared.",
    "function_other_answers": "{name!r} was scored through a function, and the run's model does "
    f"not give its answers. {_SHIP_A_FUNCTION}",
    "threshold_replaced": "The model brings a threshold of its own, which the champion replaces "
    "with {threshold:.4g}.",
    "threshold_counts": "The model's own threshold, {brought:.4g}, flags {before:,} held-out "
    "rows, and the champion's flags {after:,}.",
    "keep_its_threshold": "To flag the same rows as the model, promote with the rule "
    "alerts={share:.8g} (decide, or --decide).",
    "adopted": "This version was given the alias by hand, and got its threshold from a later "
    "evaluation.",
    # A rollback.
    "rolled_back": "Version {version} gives the alias back to its predecessor, version {restored}.",
    "no_predecessor": "Version {version} has no recorded predecessor, so there is nothing to go "
    "back to.",
    "predecessor_deleted": "The predecessor, version {version}, was deleted. Promote another "
    "candidate.",
}


@dataclass(frozen=True)
class Reason:
    """``code`` names a template, and ``facts`` fill it in."""

    code: str
    facts: Mapping[str, Any]

    def __str__(self) -> str:
        return _TEMPLATES[self.code].format(**self.facts)


def reason(code: str, **facts: Any) -> Reason:
    return Reason(code, facts)


def sentences(reasons: Iterable[Reason]) -> str:
    return " ".join(map(str, reasons))


def approve_command(model_name: str, alias: str) -> str:
    option = [] if alias == "champion" else [f"--alias={alias}"]
    return shlex.join(["softmcc", "champion", "approve", model_name, *option, "--reason", "WHY"])


def version_description(candidate: str, point: OperatingPoint, findings: Sequence[Finding]) -> str:
    parts = [f"**{markdown_text(candidate)}**: {point.words}", *point.expectation]
    for place, finding in enumerate(findings):
        words = f"**To distrust:** {markdown_text(str(finding))}"
        if sum(map(len, parts)) + len(words) > _LONGEST_DESCRIPTION:
            parts.append(f"The tag softmcc.findings has {len(findings) - place} more.")
            break
        parts.append(words)
    return "\n\n".join(parts)


class Refusal(Exception):
    """The alias must stay where it is, for a reason that needs someone's attention."""

    def __init__(self, code: str, **facts: Any) -> None:
        super().__init__(Reason(code, facts))
        self.reason: Reason = self.args[0]
