"""Every exported champion names this module as its loader, so it is kept for ever."""

from .serving import _load_pyfunc

__all__ = ["_load_pyfunc"]
