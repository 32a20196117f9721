#!/usr/bin/env bash
# Runs an islands command on a Ray cluster that lives as long as the Slurm job:
#   sbatch deploy/slurm.sh solve shop.xlsx --time 8h --seed 1 --out week12 --continue
# Activate the environment that has fms-islands first. Two minutes before the time limit the run
# is saved, and submitting the same line continues it.
#SBATCH --job-name=islands
#SBATCH --nodes=4
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --signal=B:TERM@120
#SBATCH --requeue
set -euo pipefail

# A token for this job alone, in the environment: other users can read command lines.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
port=$((20000 + SLURM_JOB_ID % 10000))
head=$SLURMD_NODENAME:$port

await_nodes() {
  timeout 300 python -c 'import ray, sys, time
ray.init(sys.argv[1], logging_level="ERROR")
while len(ray.nodes()) < int(sys.argv[2]): time.sleep(1)' "$head" "$1"
}

# Only this job's own processes are ended: `ray stop` would end your other jobs' too.
trap 'jobs -p | xargs -r kill 2>/dev/null || true' EXIT
ray start --head --block --port="$port" --include-dashboard=false \
  --num-cpus=$((SLURM_CPUS_ON_NODE - 1)) &  # one core is for the driver and the archive
await_nodes 1
if ((workers = SLURM_JOB_NUM_NODES - 1)); then
  srun --nodes="$workers" --ntasks="$workers" --exclude="$SLURMD_NODENAME" --whole \
    --kill-on-bad-exit=0 --no-kill ray start --block --address="$head" &
  await_nodes "$SLURM_JOB_NUM_NODES"
fi

RAY_ADDRESS=$head islands "$@" &
command=$!
trap 'kill -TERM "$command"; wait "$command"; exit' TERM
wait "$command"
