"""Random instances that follow the paper's design."""
