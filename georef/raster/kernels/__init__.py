"""The resampling kernels, one in each module."""
