"""The diffusion operator, its derivative, electrodes on the grid, and the compiled sweeps."""
