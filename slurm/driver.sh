#!/bin/bash
{{directives}}
#SBATCH --ntasks=1
#SBATCH --no-requeue

# The driver queues its own follow-up, which carries on if this job ends before the sweep does.
{{prologue}}
exec {{command}}
