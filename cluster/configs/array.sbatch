#!/bin/bash
# A sweep as a SLURM job array, with no Dask scheduler. From an environment that has ecobasin:
#
#     ecobasin plan sweep.toml --out results.zarr
#     sbatch --array=1-20 array.sbatch sweep.toml results.zarr
#     ecobasin status results.zarr --verify
#
# If status finds blocks missing, submit the same again: finished ones are skipped.
# Always submit a whole range from 1, since its size is what divides the blocks.

#SBATCH --job-name=ecobasin
#SBATCH --cpus-per-task=8
#SBATCH --mem=4G
#SBATCH --time=01:00:00
#SBATCH --requeue

exec ecobasin run "$1" --out "$2" --part "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT"
