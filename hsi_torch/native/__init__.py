"""The C extension that all compiled kernels share. Each has a twin in torch."""
