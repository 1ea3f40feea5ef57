"""Selection rules: from stored statistics to a set of features, without refitting."""

# Lets a ratio or a sum that equals q, but for rounding, count as within q.
ROUNDING = 1e-9
