"""An Experiment and sums in, one GLM per gene out. Not in the paper."""
