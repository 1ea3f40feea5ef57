"""The calibration study behind docs/calibration.md. Run as `python -m benchmarks.study`."""
