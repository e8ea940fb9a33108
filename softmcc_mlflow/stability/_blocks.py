"""Reads the logged predictions one block at a time, and keeps only a few numbers of each run.

A block is one repeat of one setting, and a cell is one candidate's run in a block.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from .. import tracking
from .._errors import InputError, listing
from ..gate import Contender, Splits, distinct_splits, validation_ratio
from ..metrics import (
    RECALIBRATED,
    SELECTORS,
    Calibration,
    Floats,
    Sample,
    SampleInfo,
    Thresholds,
    check_calibration,
    direction,
    mcc_at,
    permuted_soft_mcc,
    reliability_sums,
    sample_info,
    score_sample,
    selectors_at_temperatures,
)
from ..ranking import logged
from ..stats import VALIDATION_RATIO, midranks, rank_agreement
from ..tracking import fmt

TEMPERATURES = (0.5, 1.5, 2.0, 3.0)
_DOWNLOADS_AT_ONCE = 4


@dataclass(frozen=True)
class Options:
    thresholds: Thresholds = "exact"
    selector: str = "softmcc"
    permutations: int = 200
    resamples: int = 2000
    seed: int = 0
    allow_incomplete: bool = False
    validation_ratio: float = VALIDATION_RATIO

    def rng(self, *purpose: object) -> np.random.Generator:
        """A random stream for one purpose, so that no result depends on what else is analysed."""
        return np.random.default_rng([self.seed, int(fmt.short_hash(*purpose), 16)])


@dataclass(frozen=True)
class Cell:
    run: tracking.CandidateRun
    scores: dict[str, float]
    at_temperatures: Floats  # temperatures × selectors
    reliability: Floats
    calibration: Calibration
    info: SampleInfo
    # This is true if test_mcc was logged under another threshold mode than the one analysed.
    test_mode_differs: bool


@dataclass(frozen=True)
class Block:
    repeat: int
    cells: list[Cell]
    permuted_ranks: Floats  # permutations × candidates

    def temperature_agreement(self) -> Floats:
        """Temperatures × selectors: Spearman's correlation with the ranking at T = 1."""
        plain = np.array([[cell.scores[key] for cell in self.cells] for key in SELECTORS])
        at_temperatures = np.stack([cell.at_temperatures for cell in self.cells], axis=-1)
        return rank_agreement(midranks(at_temperatures), midranks(plain))


@dataclass(frozen=True)
class Setting:
    name: str
    family: str
    candidates: list[str]
    blocks: list[Block]
    splits: Splits

    @property
    def repeats(self) -> list[int]:
        return [block.repeat for block in self.blocks]

    def values(self, key: str) -> Floats:
        """Repeats × candidates; NaN where the metric is undefined."""
        return np.array([[c.scores.get(key, np.nan) for c in b.cells] for b in self.blocks])

    def contender(self, place: int) -> Contender:
        """A candidate for the gate's tests, scored under this analysis's threshold mode."""
        cells = [block.cells[place] for block in self.blocks]
        found = logged(self.candidates[place], [cell.run for cell in cells], complete=False)
        infos = [
            replace(
                cell.info,
                row_hashes=info.row_hashes | cell.info.row_hashes,
                ratio=info.ratio,
                in_time=info.in_time,
            )
            for info, cell in zip(found.infos, cells, strict=True)
        ]
        return replace(found, metrics=[cell.scores for cell in cells], infos=infos)

    @property
    def contenders(self) -> list[Contender]:
        return [self.contender(place) for place in range(len(self.candidates))]

    def ratio(self, options: Options) -> float:
        return validation_ratio(self.contender(0), self.splits, options.validation_ratio)

    def ranks(self, key: str) -> Floats:
        # Only ρ can be undefined, for a constant forecast, which has no association at all.
        return midranks(direction(key) * np.nan_to_num(self.values(key)))


def read_settings(
    grids: Sequence[tracking.Grid], options: Options
) -> tuple[list[Setting], list[str]]:
    """The settings, and a sentence on each missing run if ``allow_incomplete`` lets it pass."""
    gaps = [grid.describe_missing() for grid in grids if grid.missing]
    if gaps and not options.allow_incomplete:
        raise InputError(_incomplete_message(gaps))
    settings = []
    with ThreadPoolExecutor(_DOWNLOADS_AT_ONCE) as pool:
        for grid in grids:
            blocks = [_read_block(pool, grid, repeat, options, gaps) for repeat in grid.repeats]
            if complete := [block for block in blocks if block is not None]:
                settings.append(_setting(grid, complete))
    if not settings:
        raise tracking.ArtifactError(f"No repeat is complete. {_joined(gaps)}")
    if gaps and not options.allow_incomplete:
        raise tracking.ArtifactError(_incomplete_message(gaps))
    return settings, gaps


def _setting(grid: tracking.Grid, blocks: list[Block]) -> Setting:
    setting = Setting(grid.setting, grid.family, grid.candidates, blocks, [])
    # Three candidates are enough to tell apart repeats that have equal labels but other rows.
    probes = [setting.contender(place) for place in range(min(3, len(grid.candidates)))]
    return replace(setting, splits=distinct_splits(probes))


def _joined(gaps: list[str]) -> str:
    return listing(gaps, 10).replace("., ", ". ")


def _incomplete_message(gaps: list[str]) -> str:
    return (
        f"{_joined(gaps)} To go on with the complete repeats, pass allow_incomplete=True "
        "(--allow-incomplete)."
    )


def _read_block(
    pool: ThreadPoolExecutor, grid: tracking.Grid, repeat: int, options: Options, gaps: list[str]
) -> Block | None:
    runs = grid.block(repeat)
    futures = [pool.submit(_read_cell, run, options) for run in runs]
    samples, cells = [], []
    for run, future in zip(runs, futures, strict=True):
        try:
            sample, cell = future.result()
        except tracking.ArtifactError as error:
            gaps.append(f"For {run.candidate!r} on repeat {repeat} of {grid.setting!r}, {error}")
        else:
            samples.append(sample)
            cells.append(cell)
    if len(cells) < len(runs):
        return None
    rng = options.rng("permutation", grid.setting, repeat)
    return Block(repeat, cells, midranks(permuted_soft_mcc(samples, options.permutations, rng)))


def _read_cell(run: tracking.CandidateRun, options: Options) -> tuple[Sample, Cell]:
    rows = run.predictions()
    sample = rows.sample
    found = score_sample(sample, options.thresholds)
    scores = dict(found)
    if options.selector == "softmcc":
        logged_too = RECALIBRATED in run.metrics
        scores[RECALIBRATED] = (run.metrics if logged_too else found.diagnostics)[RECALIBRATED]
    test, mode_differs = tracking.current_test(run.run), False
    if test and test.stored:
        test_rows = run.predictions("test").sample
        scores["test_mcc"] = mcc_at(test_rows, scores["mcc_best_threshold"])
    elif "test_mcc" in run.metrics:
        scores["test_mcc"], mode_differs = (
            run.metrics["test_mcc"],
            run.thresholds != options.thresholds,
        )
    return sample, Cell(
        run,
        scores,
        selectors_at_temperatures(sample, TEMPERATURES, options.thresholds),
        reliability_sums(sample),
        check_calibration(sample),
        replace(sample_info(sample), row_hashes=frozenset([rows.rows_hash])),
        mode_differs,
    )
