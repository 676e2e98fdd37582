"""Writes the kernels as LLVM IR, and compiles and caches them."""
