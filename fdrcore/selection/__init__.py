"""The selection rules that all questions share: from stored statistics to a list, at any q."""

# Lets a ratio or a sum that equals q, but for rounding, count as within q.
ROUNDING = 1e-9
LEAST_TO_SPLIT = 4  # Replicates a side, so that each half has two.
