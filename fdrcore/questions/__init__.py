"""The questions that can be asked: a Design in, a Fit out. Each is a `Question`, listed here."""

from typing import TYPE_CHECKING

from fdrcore.runtime.lazy import Registry

if TYPE_CHECKING:
    from fdrcore.questions.base import Question

QUESTIONS: Registry["Question"] = Registry(
    __name__,
    marginal="marginal.QUESTION",
    programmes="programmes.QUESTION",
    conditional="conditional.QUESTION",
)
