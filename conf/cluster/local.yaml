# Solves run on this machine.
kind: local
