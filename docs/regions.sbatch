#!/bin/bash
#SBATCH --job-name=fmricp-regions
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=10
# Usage: sbatch --array=1-N regions.sbatch STUDY masks.txt, with one mask per line of masks.txt
mask=$(sed -n "${SLURM_ARRAY_TASK_ID}p" "$2")
fmricp segment "$1"/sub-*_bold.nii.gz --mask "$mask" --method multiscale \
    -o "regions/$(basename "$mask" .nii.gz)"
