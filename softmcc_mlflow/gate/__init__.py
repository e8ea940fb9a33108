"""Is the challenger better? Arrays in, a verdict out."""

from ._challenge import challenge, scored
from ._judge import Contender, Policy, Rules, Verdict, judge

__all__ = ["Contender", "Policy", "Rules", "Verdict", "challenge", "judge", "scored"]
