"""Arrays in, scores out. NumPy only, and no I/O."""

from ._boosting import get_training_metric
from ._calibration import (
    Calibration,
    check_calibration,
    logged_calibration,
    miscalibration,
    recalibrated,
    reliability_sums,
    with_temperature,
)
from ._cuts import f1, mcc, mcc_at
from ._frames import columns_of, has_no_order
from ._labels import Labels, Mask, Rows, as_array, plain, read_labels
from ._paired import SEPARATION, paired_standard_error
from ._sample import (
    PROBABILITY_ROUNDING,
    Floats,
    Sample,
    SampleInfo,
    effective_size,
    read_groups,
    read_probabilities,
    read_sample,
    sample_for,
    sample_info,
)
from ._scores import OPTIONAL_KEYS, Scores, score, score_sample, selector_value
from ._segments import has_both_classes, read_segments, segment_names, segment_rows
from ._selectors import (
    BOOTSTRAPPED,
    DECLARED,
    RECALIBRATED,
    SELECTOR_NAMES,
    SELECTORS,
    STAND_INS,
    Thresholds,
    best_first,
    direction,
    means,
    selector_key,
    threshold_mode,
    winners,
)
from ._separation import separation
from ._soft import permuted_soft_mcc, soft_mcc
from .kernel import tally

__all__ = [
    "BOOTSTRAPPED",
    "DECLARED",
    "OPTIONAL_KEYS",
    "PROBABILITY_ROUNDING",
    "RECALIBRATED",
    "SELECTORS",
    "SELECTOR_NAMES",
    "SEPARATION",
    "STAND_INS",
    "Calibration",
    "Floats",
    "Labels",
    "Mask",
    "Rows",
    "Sample",
    "SampleInfo",
    "Scores",
    "Thresholds",
    "as_array",
    "best_first",
    "check_calibration",
    "columns_of",
    "direction",
    "effective_size",
    "f1",
    "get_training_metric",
    "has_both_classes",
    "has_no_order",
    "logged_calibration",
    "mcc",
    "mcc_at",
    "means",
    "miscalibration",
    "paired_standard_error",
    "permuted_soft_mcc",
    "plain",
    "read_groups",
    "read_labels",
    "read_probabilities",
    "read_sample",
    "read_segments",
    "recalibrated",
    "reliability_sums",
    "sample_for",
    "sample_info",
    "score",
    "score_sample",
    "segment_names",
    "segment_rows",
    "selector_key",
    "selector_value",
    "separation",
    "soft_mcc",
    "tally",
    "threshold_mode",
    "winners",
    "with_temperature",
]
