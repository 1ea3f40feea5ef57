"""Notes, warnings and refusals as values, which each front end words in its own terms."""

import re
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any, NamedTuple

from fdrcore.text import call_rows

_IRREGULAR = {
    "covariates": "covariate",
    "feature_types": "feature-type",
    "gene_columns": "gene-column",
    "label_columns": "label-column",
    "n_jobs": "jobs",
    "n_splits": "splits",
}
# Unicode reserves these two characters for a program's internal use.
_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
_MENTION = re.compile(rf"{_OPEN}(\w+)(?:=([^{_CLOSE}]*)|#(\d+|True|False))?{_CLOSE}")


def flag_of(name: str) -> str:
    return "--" + _IRREGULAR.get(name, name.replace("_", "-"))


class Option(NamedTuple):
    """An option by its Python name, which each front end spells in its own way."""

    name: str
    value: Any = None

    def argument(self) -> str:
        return f"{self.name}={'...' if self.value is None else repr(self.value)}"

    def flag(self) -> str:
        if isinstance(self.value, bool):
            return flag_of(self.name if self.value else f"no_{self.name}")
        return flag_of(self.name) + ("" if self.value is None else f" {self.value}")


class Severity(IntEnum):
    NOTE = 0  # What was done.
    WARNING = 1  # What may mislead.
    DOUBT = 2  # Why the error rate may not hold. Its fact `because` is a clause of the verdict.
    REFUSAL = 3


def via(name: str, value: str | int | None = None) -> str:
    """A placeholder in a finding's text, for brackets that name the option behind a remedy."""
    given = "" if value is None else f"={value}" if isinstance(value, str) else f"#{value}"
    return _OPEN + name + given + _CLOSE


class Finding(str):
    """A note, warning or refusal. To quote one in another, use its `template`."""

    template: str
    kind: str
    severity: Severity
    facts: dict[str, Any]

    def __new__(
        cls, text: str, /, kind: str = "", severity: int = Severity.NOTE, **facts: Any
    ) -> "Finding":
        template = text.template if isinstance(text, Finding) else text
        self = super().__new__(cls, _fill(template, Option.argument))
        self.template, self.kind, self.facts = template, kind, facts
        self.severity = Severity(severity)
        return self

    @property
    def options(self) -> set[str]:
        """The names of the options that the remedy mentions."""
        return {name for name, _, _ in _MENTION.findall(self.template)}


def worded(message: object, spell: Callable[[Option], str]) -> str:
    """A finding, or an error that holds one, with its options as a front end spells them."""
    finding = getattr(message, "finding", message)
    return _fill(finding.template, spell) if isinstance(finding, Finding) else str(message)


def for_rows(findings: Iterable[str], noun: str) -> tuple[str, ...]:
    """The same findings, with their cells called by this noun."""
    return tuple(
        Finding(call_rows(each.template, noun), each.kind, each.severity, **each.facts)
        if isinstance(each, Finding)
        else each
        for each in findings
    )


def _fill(template: str, spell: Callable[[Option], str]) -> str:
    def bracket(found: re.Match[str]) -> str:
        name, value, literal = found.groups()
        if literal:
            value = int(literal) if literal.isdecimal() else literal == "True"
        return f" ({spell(Option(name, value))})"

    return _MENTION.sub(bracket, template)


class Remarks:
    """Collects the findings of one piece of work, each of them once. `kind` is their default."""

    def __init__(self, kind: str = "") -> None:
        self.kind = kind
        self.notes: list[Finding] = []
        self.warnings: list[Finding] = []

    def add(self, finding: Finding) -> None:
        found = self.warnings if finding.severity else self.notes
        if finding not in found:
            found.append(finding)

    def extend(self, other: "Remarks") -> None:
        for finding in (*other.notes, *other.warnings):
            self.add(finding)

    def note(self, text: str, kind: str = "", **facts: Any) -> None:
        self.add(Finding(text, kind or self.kind, **facts))

    def warn(self, text: str, kind: str = "", **facts: Any) -> None:
        severity = Severity.DOUBT if "because" in facts else Severity.WARNING
        self.add(Finding(text, kind or self.kind, severity, **facts))
