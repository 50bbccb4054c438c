//! The commands of `ovs-vswitchd` that flowswitch does not have, each with the reason.

/// A name that ends in `/` or `-` stands for all commands that start with it.
struct Refusal {
    names: &'static [&'static str],
    reason: &'static str,
}

#[rustfmt::skip]
const REFUSALS: &[Refusal] = &[
    Refusal {
        names: &[
            "dpctl/dump-flows", "dpctl/add-flow", "dpctl/add-flows", "dpctl/mod-flow",
            "dpctl/mod-flows", "dpctl/del-flow", "dpctl/del-flows", "dpctl/get-flow", "dpctl/cache-",
            "dpctl/normalize-actions", "dpctl/parse-actions", "dpctl/offload-stats-show",
            "dpif/dump-flows", "dpif/del-flows", "revalidator/", "upcall/",
        ],
        reason: "flowswitch has no flow cache, and so no megaflows. It looks every packet up in the \
                 OpenFlow tables, so the counters of `ovs-ofctl dump-flows` are always current",
    },
    Refusal {
        names: &["dpctl/add-dp", "dpctl/del-dp", "dpctl/add-if", "dpctl/set-if", "dpctl/del-if"],
        reason: "flowswitch has one datapath, which has the ports that `ovs-vsctl` adds",
    },
    Refusal {
        names: &[
            "dpif/show-dp-features", "dpif/set-dp-features", "dpif-netdev/", "dpif-netlink/",
            "dpif-dummy/", "odp-execute/",
        ],
        reason: "flowswitch uses none of Open vSwitch's datapaths. `flowswitch top` shows its own load",
    },
    Refusal { names: &["dpdk/", "netdev-dpdk/"], reason: "flowswitch does not use DPDK" },
    Refusal { names: &["cfm/"], reason: "flowswitch has no CFM. BFD can watch a link instead" },
    Refusal { names: &["autoattach/"], reason: "flowswitch has no Auto Attach" },
    Refusal {
        names: &["coverage/"],
        reason: "those counters belong to Open vSwitch's code. `--metrics` serves flowswitch's own",
    },
    Refusal {
        names: &["time/"],
        reason: "running switches use the real clock. `flowswitch lab` has a simulated one",
    },
    Refusal { names: &["vlog/list-pattern"], reason: "flowswitch's log has one format" },
    Refusal {
        names: &["netdev-dummy/conn-state", "netdev-dummy/ip4addr", "netdev-dummy/ip6addr"],
        reason: "a dummy port here has no socket and no IP address",
    },
];

/// Why flowswitch does not have this command, if it is one of Open vSwitch's.
pub(super) fn reason(command: &str) -> Option<&'static str> {
    let fits = |name: &&str| match name.ends_with(['/', '-']) {
        true => command.starts_with(name),
        false => command == *name,
    };
    REFUSALS.iter().find(|refusal| refusal.names.iter().any(fits)).map(|refusal| refusal.reason)
}
