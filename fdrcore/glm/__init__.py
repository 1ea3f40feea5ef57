"""The paper: arrays in, a Fit out. What can be chosen is named here, and is quick to import."""

from fdrcore.glm.choices import FAMILY_CHOICES, MAX_SPLITS, MIRROR_FUNCTIONS, PRECISIONS, REGIMES
from fdrcore.glm.families import FAMILIES
from fdrcore.glm.methods import METHODS, declaration
