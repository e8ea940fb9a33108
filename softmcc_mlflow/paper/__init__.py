"""The paper's data sets and study, and the demo."""

from ._datasets import Sources
from ._demo import demo
from ._reproduce import reproduce

__all__ = ["Sources", "demo", "reproduce"]
