"""RO, where each scenario of a plan is a small transport problem. docs/methods.md explains the methods."""
