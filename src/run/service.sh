#!/bin/sh
# Inside `flowswitch run`, this stands in for Open vSwitch's init script and for ovs-ctl. It starts
# and stops the switches of the run, and leaves the machine's own Open vSwitch alone.

PATH=$PATH:/usr/local/bin:/usr/bin:/bin
action=
for word in "$@"; do
    case $word in
    --delete-bridges | --no-ovs-vswitchd | --db-* | --extra-dbs=*)
        echo "flowswitch: $word is not supported inside flowswitch run" >&2
        exit 2
        ;;
    -h | --help | -V | --version) action=$word ;;
    -*) ;;
    *) action=${action:-$word} ;;
    esac
done

case $action in
start | stop | restart | status) ;;
force-stop) action=stop ;;
force-reload-kmod | try-restart | reload-or-restart) action=restart ;;
reload | force-reload | load-kmod)
    echo "flowswitch: there is nothing to do for $action inside flowswitch run"
    exit 0
    ;;
*)
    echo "flowswitch: inside flowswitch run, ${0##*/} takes start, stop, restart or status" >&2
    exit 2
    ;;
esac

ovs-appctl --target=/var/run/openvswitch/flowswitch.ctl "$action" && exit 0
# 3 is the status of a service that is not running.
[ "$action" = status ] && exit 3
exit 1
