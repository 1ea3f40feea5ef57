"""The closed sets of names that settings and values have. Quick to import."""

from typing import Literal

QuestionName = Literal["marginal", "programmes", "conditional"]
Normalization = Literal["counts", "log", "none"]
NormalizeChoice = Normalization | Literal["auto"]
RowNoun = Literal["cell", "sample"]
