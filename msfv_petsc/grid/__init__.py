"""Tensor grids: their design, the ground on them, and their division among ranks."""
