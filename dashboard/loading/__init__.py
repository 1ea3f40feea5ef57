"""The parts of the Data page: opening data, showing what was understood, and correcting it."""
