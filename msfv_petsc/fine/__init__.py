"""The reference model: every node of the grid is an unknown."""
