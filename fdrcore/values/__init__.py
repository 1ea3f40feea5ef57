"""What the numbers are, each cell's depth, and which features are tested."""
