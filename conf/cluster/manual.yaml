# No worker is started: the sweep waits for those of `flpbd worker DIR`.
kind: manual
