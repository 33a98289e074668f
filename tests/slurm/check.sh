#!/usr/bin/env bash
# Start a private one-node Slurm on loopback, and run the documented job and --scheduler slurm:
# as it should go, with a job that is refused, and with one that reaches its time limit.
# Needs root, Debian's slurm-wlm and munge, and fmricp with its cluster extra on the PATH.
set -euo pipefail
docs=$(cd "$(dirname "$0")/../../docs" && pwd)
work=$(mktemp -d)
chmod 755 "$work"
daemons=()
finish() {
    status=$?
    [ "$status" = 0 ] || tail -n 15 "$work"/*.log "$work"/*.out >&2 || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$work"
}
trap finish EXIT
cd "$work"
mkdir state spool

(umask 077 && head -c 128 /dev/urandom >munge.key)
munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" 2>munge.log &
daemons+=($!)

export SLURM_CONF=$work/slurm.conf
cat >"$SLURM_CONF" <<CONF
ClusterName=fmricp
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=node NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=6000
PartitionName=main Nodes=node Default=YES State=UP
CONF
until [ -S munge.socket ]; do sleep 0.2; kill -0 "${daemons[0]}"; done
# Slurm binds to the address of the machine's name, so here that name is localhost.
on_loopback() { exec unshare --uts sh -c 'hostname localhost && exec "$@"' sh "$@"; }
on_loopback slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
on_loopback slurmd -D -N node >slurmd.log 2>&1 &
daemons+=($!)
timeout 60 sh -c 'until [ "$(sinfo -h -o %t 2>/dev/null)" = idle ]; do sleep 1; done'

fmricp simulate study --voxel-size 10 --quiet >/dev/null
inputs=(study/sub-*_bold.nii.gz --mask study/mask.nii.gz --method multiscale)
fmricp segment "${inputs[@]}" -o here | cut -f 1 >wanted.txt

timeout 300 sbatch --wait "$docs/job.sbatch" study job
cut -f 1 job/changepoints.tsv | cmp - wanted.txt
test -s job/report.html
echo "job.sbatch: the same change-points"

export DASK_CONFIG=$work/jobqueue.yaml
cat >"$DASK_CONFIG" <<CONF
jobqueue:
  slurm:
    cores: 1
    memory: 2GB
    walltime: "00:10:00"
    interface: lo
    worker-extra-args: ["--no-dashboard"]
    scheduler-options: {dashboard: false, dashboard_address: "127.0.0.1:0"}
CONF
timeout 300 fmricp segment "${inputs[@]}" -o dask --scheduler slurm --workers 2 | cut -f 1 | cmp - wanted.txt
timeout 60 sh -c 'until [ -z "$(squeue -h)" ]; do sleep 1; done'
echo "--scheduler slurm: the same change-points, and no job left behind"

# The command ends by itself with these words, and leaves the folder's results as they were.
fails_with() {
    before=$(cat dask/*.tsv dask/study.json | cksum)
    status=0
    timeout 400 fmricp segment -o dask --overwrite --scheduler slurm 2>failure.log || status=$?
    test "$status" = 1
    grep "$1" failure.log
    test "$(cat dask/*.tsv dask/study.json | cksum)" = "$before"
}
cp "$DASK_CONFIG" usual.yaml
echo "    queue: nowhere" >>"$DASK_CONFIG"
fails_with "Slurm refused the workers' job"
sed 's/00:10:00/00:01:00/' usual.yaml >"$DASK_CONFIG"
echo '    job-script-prologue: ["sleep 600"]' >>"$DASK_CONFIG"
fails_with "have ended (TIMEOUT)"
echo "A refused job and a time limit: clear errors, and the earlier results intact"
