"""Proposing a reading of tables. Every guess is made here, and a user can overrule each one."""
