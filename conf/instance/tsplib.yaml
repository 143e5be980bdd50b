# Sites drawn from the nodes of TSPLIB files in tsplib_dir. A file with too few nodes for a size is left out of it.
kind: tsplib
source: [berlin52, eil51, eil76, kroA100, kroB100, kroC100, kroD100, kroE100, pr76, rat99, st70]
