"""Feature selection in generalized linear models with false discovery rate control."""

from fdrcore.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError"]
