#!/bin/sh
#SBATCH --array=0-9
#SBATCH --cpus-per-task=4
# Each task takes its own stretch of scenarios.csv. Only the first writes a header, so `cat part-*.csv` joins them.
set -e
task=$SLURM_ARRAY_TASK_ID
share=$((($(wc -l < scenarios.csv) - 1) / SLURM_ARRAY_TASK_COUNT + 1))
awk -v first=$((task * share + 2)) -v share=$share 'NR == 1 || (NR >= first && NR < first + share)' scenarios.csv |
    sir capacity --theta 0.1 $([ "$task" -eq 0 ] || echo --no-header) -o "$(printf 'part-%04d.csv' "$task")"
