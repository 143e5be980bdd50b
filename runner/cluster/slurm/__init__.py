"""All that flpbd knows about SLURM. The rest of the runner sees it as a Fleet and a BatchSystem."""
