"""The errors that fdrcore raises on purpose."""


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the cause and the remedy."""
