#!/bin/sh
# The first process of the cluster's namespaces: it furnishes them, then holds them open. When it ends, the kernel ends
# every process in them and drops their mounts and network. Runs in the cluster's folder.
#   usage: seal.sh NODE_ADDRESS...
set -eu
[ $$ = 1 ] || { echo "Only for new namespaces" >&2; exit 1; }

hostname node
mount --make-rshared /
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs /var/log
# The kubelet and the CNI plugins have fixed paths under /var/lib.
mkdir /run/upper /run/work /run/sys
mount -t overlay overlay -o lowerdir=/var/lib,upperdir=/run/upper,workdir=/run/work /var/lib
mount -t sysfs sysfs /run/sys
mount --bind /run/sys/class/net /sys/class/net

# The kubelet would write these for the whole machine. It is shown copies that hold what it wants.
while read -r setting value; do
  [ -e "/proc/sys/$setting" ] || continue
  copy=$(mktemp -p /run)
  echo "$value" >"$copy"
  mount --bind "$copy" "/proc/sys/$setting"
done <<SETTINGS
kernel/keys/root_maxbytes 25000000
kernel/keys/root_maxkeys 1000000
kernel/panic 10
kernel/panic_on_oops 1
vm/overcommit_memory 1
vm/panic_on_oom 0
SETTINGS

# This one belongs to our network namespace. Without it a new IPv6 address is unusable for a second.
[ ! -d /proc/sys/net/ipv6 ] || echo 0 >/proc/sys/net/ipv6/conf/default/accept_dad
ip link set lo up
ip link add node0 type bridge
ip link set node0 up
for address; do
  ip address add "$address" dev node0
  # It leads nowhere, but a packet for a Service needs some route before it is rewritten.
  case $address in
    *:*) ip -6 route add default dev node0 ;;
    *) ip -4 route add default dev node0 ;;
  esac
done

echo sealed
# A shell that waits also reaps the orphans that it inherits.
sleep infinity &
wait
