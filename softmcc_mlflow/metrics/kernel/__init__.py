"""The counting kernel: one threaded pass over the rows, with no sort of the negatives."""

from ._blocks import blocks, dot, in_parts
from ._bucket_index import BucketIndex
from ._sums import CLIP, RowCollector
from ._tally import Tally, tally
from ._ties import merge_ties

__all__ = [
    "CLIP",
    "BucketIndex",
    "RowCollector",
    "Tally",
    "blocks",
    "dot",
    "in_parts",
    "merge_ties",
    "tally",
]
