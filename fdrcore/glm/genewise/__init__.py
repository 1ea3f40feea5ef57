"""One GLM per feature, with the response as its predictor. Not in the paper."""
