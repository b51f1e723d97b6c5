"""Model reduction by local solves on coarse blocks."""
