"""An AnnData and Settings in, a Design out: the packages below, in their order."""

from fdrcore.prepare.design import Design
from fdrcore.prepare.plan import Outline, outline
from fdrcore.prepare.preparation import prepare
