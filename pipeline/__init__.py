"""A sweep, into blocks, through the kernel, into the store."""
