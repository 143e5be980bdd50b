# What `flpbd fetch-tsplib` downloads. A digest is of a file's parsed coordinates.
mirrors:
  - http://comopt.ifi.uni-heidelberg.de/software/TSPLIB95/tsp/{name}.tsp.gz
  - https://raw.githubusercontent.com/mastqe/tsplib/master/{name}.tsp
digests:
  berlin52: "28c33edf3d3a263bd15b91f6"
  eil51: "e521a2813a25fb5ad4ecfa48"
  eil76: "40c8f7bb068273ebbb903a2c"
  kroA100: "3b68150c108dd79c3022e418"
  kroB100: "0f9db3fc5b95d390a2374bef"
  kroC100: "c41eaa0385db8e98cdcb96fb"
  kroD100: "62c4786ea300f4d3a3520a55"
  kroE100: "6ab1262c340f98b6a8881808"
  pr76: "e9b1c1cb510e116f8b2c257b"
  rat99: "096ea8309fa64d71d3885f08"
  st70: "a3b691b5b0406ff28c2c7079"
