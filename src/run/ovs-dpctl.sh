#!/bin/bash
# Inside `flowswitch run`, this stands in for ovs-dpctl, which can only ask the kernel. The commands
# of the connection tracker go to the switches of the run. All others go to the real ovs-dpctl.

PATH=$PATH:/usr/local/bin:/usr/bin:/bin
command='' rest=()
for word in "$@"; do
    if [ -z "$command" ] && [[ $word != -* ]]; then command=$word; else rest+=("$word"); fi
done

case $command in
*-conntrack | ct-* | ipf-*)
    exec ovs-appctl --target=/var/run/openvswitch/flowswitch.ctl "dpctl/$command" "${rest[@]}"
    ;;
*) exec -a "$0" /run/flowswitch/ovs-dpctl "$@" ;;
esac
