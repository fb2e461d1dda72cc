#!/usr/bin/env bash
# A SLURM job array, and a merge that waits for all of it:
#
#     examples/slurm.sh 50 results counts.tsv lncrna.tsv --samples samples.tsv --fdr 0.1
#
# If a task hits its time limit, run the same command again: --resume skips what is done.
# Set the partition and account through SBATCH_PARTITION and SBATCH_ACCOUNT.
set -euo pipefail

if (($# < 3)); then
  echo "usage: $0 SHARDS OUT SELECT_ARGUMENTS..." >&2
  exit 2
fi
shards=$1 out=$2
shift 2
mkdir -p "$out/logs"

array=$(
  sbatch --parsable --array="1-$shards" --cpus-per-task=4 --mem=4G --time=1:00:00 \
    --job-name=nbts --output="$out/logs/shard-%a.log" <<JOB
#!/usr/bin/env bash
exec nbts select $(printf '%q ' "$@") --resume \\
  --shard "\$SLURM_ARRAY_TASK_ID/$shards" --out $(printf %q "$out")/shard-\$SLURM_ARRAY_TASK_ID
JOB
)

sbatch --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes --mem=4G --time=0:30:00 \
  --job-name=nbts-merge --output="$out/logs/merge.log" <<JOB
#!/usr/bin/env bash
set -e
cd $(printf %q "$out")
nbts merge shard-{1..$shards} --out merged
nbts report merged
JOB
