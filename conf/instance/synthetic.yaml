# Sites drawn uniformly from a square.
kind: synthetic
