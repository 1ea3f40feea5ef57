"""The parts of the Cells page, which for a table of samples is the Samples page."""
