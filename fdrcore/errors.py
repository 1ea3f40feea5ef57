"""The errors that fdrcore raises on purpose."""

from fdrcore.findings import Finding, Severity


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the cause and the remedy."""

    def __init__(self, message: object = "", *more: object) -> None:
        text = message if isinstance(message, str) else str(message)
        self.finding = Finding(text, "refusal", Severity.REFUSAL)
        super().__init__(self.finding, *more)

    def __str__(self) -> str:
        return str(self.finding)
