#!/bin/bash
{{directives}}
#SBATCH --ntasks=1
#SBATCH --no-requeue

{{prologue}}
exec {{command}}
