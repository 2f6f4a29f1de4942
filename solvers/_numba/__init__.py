"""Helpers for the kernels that Numba compiles: decorators, the cache on disk and explicit SIMD."""
