"""Simulated data with known true features, and the FDR and power that a method reaches on it."""

from fdrcore.simulate.evaluation import evaluate, expected_seconds
from fdrcore.simulate.presets import PRESETS
from fdrcore.simulate.scenarios import Donors, Planted, Sample, Scenario

__all__ = ["PRESETS", "Donors", "Planted", "Sample", "Scenario", "evaluate"]
