# Solves run in SLURM jobs.
kind: slurm
