#!/bin/bash
# Inside `flowswitch run`, this stands in for systemctl. Starting and stopping Open vSwitch's units
# acts on the switches of the run. Everything else goes to the real systemctl.

tools=/run/flowswitch
action='' names_ovs='' other_units='' rest=()
for word in "$@"; do
    case ${word%.service} in
    openvswitch | openvswitch-switch | ovs-vswitchd | ovsdb-server)
        names_ovs=yes
        continue
        ;;
    start | stop | restart | try-restart | reload | reload-or-restart | force-reload | status | is-active)
        action=${action:-$word}
        ;;
    -*) ;;
    *) other_units=${action:+yes} ;;
    esac
    rest+=("$word")
done

# reboot, shutdown and others are links to systemctl, which tells them apart by its first argument.
if [ -z "$names_ovs" ] || [ -z "$action" ]; then
    exec -a "$0" "$tools/systemctl" "$@"
fi

if [ "$action" = is-active ]; then
    "$tools/service.sh" status >/dev/null 2>&1
    status=$?
    if [[ " $* " != *" --quiet "* && " $* " != *" -q "* ]]; then
        if [ "$status" = 0 ]; then echo active; else echo inactive; fi
    fi
else
    "$tools/service.sh" "$action"
    status=$?
fi
if [ -n "$other_units" ]; then
    "$tools/systemctl" "${rest[@]}" || status=$?
fi
exit "$status"
