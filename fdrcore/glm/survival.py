"""Reading a censored time: the times, and the many ways in which a table says who had the event."""

import re
from typing import Any

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.findings import Remarks, via
from fdrcore.runtime.arrays import Array
from fdrcore.text import listed

MIN_EVENTS = 6
_EVENT = re.compile(
    r"dead|death|died|deceased|event|yes|y|true|relapsed?|recurred|recurrence|progress(ed|ion)"
    r"|fail(ed|ure)"
)
_NO_EVENT = re.compile(r"alive|living|censored|no|n|none|not|false|free|\w+free")
_NAMES_SURVIVORS = re.compile(
    r"^(?!.*(dead|died|event)).*(censored|cnsr|alive|living|survived)", re.IGNORECASE
)
_NAMES_EITHER = re.compile(r"cens|alive|living", re.IGNORECASE)


def read_events(column: pd.Series, remarks: Remarks) -> Array:
    """True where the event was seen. The column has no missing value."""
    name = "the event column" if column.name is None else f"'{column.name}'"
    codes, labels = pd.factorize(column)
    said = [_says_event(label) for label in labels]
    numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce")
    if set(numbers) == {1, 2}:  # As R's Surv reads it.
        said = list(numbers == 2)
        remarks.warn(
            f"In {name}, 2 is taken as the event and 1 as censored, as in R. If it is the other "
            "way round, recode it as 1 for the event and 0 for censored.",
            "events",
        )
    elif None in said:
        raise InputError(
            f"It is not clear who had the event{via('event')}: {name} holds {listed(labels, 6)}. "
            "Recode it as 1 where the event was seen, and 0 where follow-up ended without it."
        )
    elif all(re.fullmatch(r"[01](\.0)?|yes|no|y|n|true|false", str(it).lower()) for it in labels):
        if _NAMES_SURVIVORS.search(name):
            said = [not each for each in said]
        if _NAMES_SURVIVORS.search(name) or _NAMES_EITHER.search(name):
            taken = listed(label for label, each in zip(labels, said, strict=True) if each)
            remarks.warn(
                f"In {name}, {taken} is taken as the event. Check that: a column of this name can "
                "be coded either way. To be sure, give one named 'event', with 1 for the event.",
                "events",
            )
    events = np.array(said, bool)[codes]
    if (count := int(events.sum())) < MIN_EVENTS:
        raise InputError(
            f"There are too few events{via('event')}: {count} of {len(events):,} by {name}, and "
            f"at least {MIN_EVENTS} are needed. Check that 1 marks the event."
        )
    remarks.note(
        f"By {name}, {count:,} of {len(events):,} had the event; the rest are censored.", "events"
    )
    return events


def _says_event(label: Any) -> bool | None:
    """Whether a label means the event; None if it does not say. "1:DECEASED" is cBioPortal's."""
    words = re.findall(r"[a-z]+", str(label).lower())
    if any(map(_NO_EVENT.fullmatch, words)):
        return False
    if any(map(_EVENT.fullmatch, words)):
        return True
    return {"0": False, "0.0": False, "1": True, "1.0": True}.get(str(label).strip())


def require_times(times: Array, name: str, rows: Any) -> None:
    if (negative := times < 0).any():
        raise InputError(
            f"{name} is {times[negative][0]:g} in '{rows[negative.argmax()]}', and a time to an "
            f"event cannot be negative. Correct it, or leave it empty to drop that row."
        )
