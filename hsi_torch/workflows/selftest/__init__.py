"""What `hsi-inspect --selftest` does: every path of this machine against the CPU's labels."""
