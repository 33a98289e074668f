#!/bin/bash
#SBATCH --job-name=fmricp
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=30
# Usage: sbatch job.sbatch STUDY RESULTS
# fmricp reads its cores and memory from Slurm, and uses $TMPDIR if the study does not fit.
fmricp run "$1"/sub-*_bold.nii.gz --mask "$1"/mask.nii.gz --recommended -o "$2"
