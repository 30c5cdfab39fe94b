#!/usr/bin/env bash
# Run a small study on a real one-node Slurm, and check that it gives the local run's bytes.
# Usage: cluster.sh PYTHON, as root, with Debian's slurm-wlm, munge and iproute2 installed.
#
# Slurm runs in namespaces of its own. It has only a loopback network, the machine's own Slurm
# settings are hidden from it, and the kernel ends every daemon when this script ends.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
    for tool in unshare ip pkill munged mungekey slurmctld slurmd sbatch; do
        command -v "$tool" > /dev/null || {
            echo "$tool is missing: apt-get install slurm-wlm munge iproute2 procps" >&2
            exit 2
        }
    done
    [ "$(id -u)" = 0 ] || { echo "This test needs root, to make namespaces." >&2; exit 2; }
    python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    timeout -k 10 900 unshare --net --mount --uts --pid --fork --kill-child --mount-proc \
        bash "$0" --inside "$python" "$scratch"
    echo "cluster: 1 passed, 0 failed"
    exit
fi

python=$2 scratch=$3
root=$(cd "$(dirname "$0")/.." && pwd)
trap 'status=$?; [ $status = 0 ] || tail -n 40 "$scratch"/*.log "$scratch"/*/logs/snakemake.log >&2; exit $status' EXIT

hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # with one address only, Slurm's name look-up fails
chmod 755 "$scratch"
mkdir "$scratch"/{etc,state,spool}
cat > "$scratch/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$scratch/munge.sock
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
EnforcePartLimits=ALL
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
SlurmctldLogFile=$scratch/slurmctld.log
SlurmdLogFile=$scratch/slurmd.log
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
mount --bind "$scratch/etc" /etc/slurm

mungekey --create --keyfile="$scratch/munge.key"
munged --key-file="$scratch/munge.key" --socket="$scratch/munge.sock" --origin=127.0.0.1 \
    --pid-file="$scratch/munged.pid" --log-file="$scratch/munged.log" --seed-file="$scratch/seed"
slurmctld
slurmd
for _ in $(seq 60); do
    [ "$(sinfo -h -o %T 2> /dev/null)" = idle ] && break
    sleep 0.5
done
[ "$(sinfo -h -o %T)" = idle ]

# The study has a broken feeder, which must not cost the others in its Slurm job.
study() {
    mkdir -p "$scratch/$1"/{config,feeders}
    cd "$scratch/$1"
    cp "$root/feeders/examples/village.glm" "feeders/l'été à Saint-Cyr.glm"
    echo '#include "missing.glm"' > feeders/broken.glm
    cp "$root/examples/largest_first.py" mine.py
    echo 'def sigma(load_kw): return 0.05 * load_kw' >> mine.py
    echo "# The head's sensor alone." > hand.txt
    cat > config/config.yaml <<CONFIG
feeders: [R1-12.47-3, R2-12.47-3, R5-12.47-1, campus, local]
targets: [0.05, 0.1, 0.3]
scenarios:
  greedy: {method: greedy}
  optimal: {}
  mine: {feeders: [campus], method: "mine.py:largest_first", sweep: {law: [null, "mine.py:sigma"]}}
  hand: {feeders: [campus], sensors: hand.txt}
CONFIG
    local status=0
    "$python" -m feedersense study "${@:2}" > "$scratch/$1.log" 2>&1 || status=$?
    [ $status = 2 ]
}
# With the models at hand, three are obtained. Those steps must stay off Slurm, or it runs more jobs.
fetch=()
[ -z "${FEEDERSENSE_DATA:-}" ] || fetch=(--mirror "$(cd "$FEEDERSENSE_DATA" && pwd)/taxonomy")
study local "${fetch[@]}"
# The first step that places sensors is killed, which fails its Slurm job, and that must be retried.
(until pkill -KILL --oldest --full '^[^ ]*python[^ ]* -P -m feedersense.cli.job place '; do sleep 0.05; done) &
# The short waits are safe here only because this Slurm remembers a finished job for five minutes.
short_waits=(--slurm-init-seconds-before-status-checks 5 --seconds-between-status-checks 5)
study "on slurm" --slurm "${fetch[@]}" -- "${short_waits[@]}"
[ "$(scontrol --oneliner show jobs | grep -c JobState=FAILED)" = 1 ]
grep -q "Trying to restart" logs/snakemake.log

diff -r "$scratch/local/results" "$scratch/on slurm/results"
[ "$(grep -c ,ok, results/feeders.csv) $(grep -c ,failed, results/feeders.csv)" = "5 1" ]
[ "$(grep -c mine.py:largest_first results/density_vs_error.csv)" = 6 ]
submitted=$(scontrol --oneliner show jobs | grep -c JobState=COMPLETED)
echo "$submitted Slurm jobs ran the study after one was killed, and the results equal the local run's"
[ "$submitted" -ge 2 ] && [ "$submitted" -le 4 ]
