"""Mixed-integer formulations, written out whole for SCIP."""
