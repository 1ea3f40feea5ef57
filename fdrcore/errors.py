"""The errors that fdrcore raises on purpose."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fdrcore.findings import Finding, Severity
from fdrcore.text import call_rows


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the cause and the remedy."""

    def __init__(self, message: object = "", *more: object) -> None:
        text = message if isinstance(message, str) else str(message)
        self.finding = Finding(text, "refusal", Severity.REFUSAL)
        super().__init__(self.finding, *more)

    def __str__(self) -> str:
        return str(self.finding)


@contextmanager
def calling_rows(noun: Callable[[], str]) -> Iterator[None]:
    """Refusals speak of cells. Within this they use the noun, which is found only if needed."""
    try:
        yield
    except InputError as error:
        if "cell" not in error.finding.template or (found := noun()) == "cell":
            raise
        raise InputError(call_rows(error.finding.template, found)) from None
