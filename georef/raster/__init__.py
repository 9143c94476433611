"""The warp: output grid, mesh, kernels, reading and writing."""
