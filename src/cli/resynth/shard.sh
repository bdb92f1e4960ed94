#!/bin/sh
# One shard of `surefoot resynth --slurm`. Every name comes as an argument, so none is ever read as code.
count=$1
# Slurm sets the first only after --cpus-per-task.
threads=${2:-${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}}
shift 2
shard=shard-$SLURM_ARRAY_TASK_ID
exec >>"$shard.log" 2>&1
echo "shard $SLURM_ARRAY_TASK_ID of $count begins as job $SLURM_JOB_ID, with --jobs $threads"
exec "$@" --resume --shard "$SLURM_ARRAY_TASK_ID/$count" --jobs "$threads" -o "$shard.tree" --done "$shard.done"
