# Sites drawn from the nodes of TSPLIB files in tsplib_dir.
kind: tsplib
