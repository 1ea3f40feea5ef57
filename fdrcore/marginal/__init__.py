"""Which genes differ? One GLM per gene: plan, aggregate, fit, test. Not in the paper."""
