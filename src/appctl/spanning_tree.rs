//! `stp/*` and `rstp/*`. Open vSwitch prints nearly the same text for both protocols.

use flowtable::Notation;
use ofagent::transport::Service;
use switch::layer2::{Times, TreeDetails, TreePort};
use switch::port::now;
use switch::{StpState, Switch};

use super::command::{Command, Outcome};
use crate::datapath::Directory;

pub(super) const COMMANDS: &[Command] = &[
    Command::new("stp/show", "[bridge]", 0..=1, |names, bridges| STP.show(names, bridges)),
    Command::new("stp/tcn", "[bridge]", 0..=1, |names, bridges| STP.notify(names, bridges)),
    Command::new("rstp/show", "[bridge]", 0..=1, |names, bridges| RSTP.show(names, bridges)),
    Command::new("rstp/tcn", "[bridge]", 0..=1, |names, bridges| RSTP.notify(names, bridges)),
];

/// What differs between the two protocols.
struct Protocol {
    details: fn(&Switch) -> Option<TreeDetails>,
    not_found: &'static str,
    /// What stands before a bridge's priority.
    priority_label: &'static str,
    cost_width: usize,
    /// The bits of a port identifier that are its number. The others are its priority.
    number_mask: u16,
    /// Gives the name of a role or a state its case.
    spell: fn(String) -> String,
}

const STP: Protocol = Protocol {
    details: Switch::stp_details,
    not_found: "no such stp object",
    priority_label: "stp-priority  ",
    cost_width: 5,
    number_mask: 0xff,
    spell: |name| name.to_lowercase(),
};

const RSTP: Protocol = Protocol {
    details: Switch::rstp_details,
    not_found: "No such RSTP object",
    priority_label: "stp-priority    ",
    cost_width: 8,
    number_mask: 0xfff,
    spell: |name| name,
};

struct Tree {
    bridge: String,
    service: Service,
    details: TreeDetails,
}

impl Protocol {
    /// The tree of the bridge that the optional argument names, or else those of all bridges.
    fn trees(&self, arguments: &[&str], bridges: &Directory) -> Result<Vec<Tree>, String> {
        let mut trees = Vec::new();
        for (bridge, service) in bridges.all() {
            if arguments.first().is_none_or(|name| *name == bridge)
                && let Some(details) = service.inspect(|agent| (self.details)(agent.switch()))
            {
                trees.push(Tree { bridge, service, details });
            }
        }
        if trees.is_empty() && !arguments.is_empty() {
            return Err(self.not_found.to_owned());
        }
        Ok(trees)
    }

    fn notify(&self, arguments: &[&str], bridges: &Directory) -> Outcome {
        for Tree { service, .. } in self.trees(arguments, bridges)? {
            let announce = |switch: &mut Switch| switch.announce_topology_change(now());
            service.with_agent(|agent| agent.edit(now(), announce));
        }
        Ok("OK\n".to_owned())
    }

    fn show(&self, arguments: &[&str], bridges: &Directory) -> Outcome {
        Ok(self.trees(arguments, bridges)?.iter().map(|tree| self.show_tree(tree)).collect())
    }

    fn show_tree(&self, Tree { bridge, service, details }: &Tree) -> String {
        let name_of = |port: &TreePort| {
            let info = service.inspect(|agent| agent.switch().port(port.number));
            info.map(|info| info.name).unwrap_or_default()
        };
        let mut text = format!("---- {bridge} ----\nRoot ID:\n");
        text += &self.show_bridge(details.root.root, details.root_times);
        text += &match details.root_port().map(name_of) {
            Some(port) => {
                format!("  root-port       {port}\n  root-path-cost  {}\n", details.root.cost)
            }
            None => "  This bridge is the root\n".to_owned(),
        };
        text += "\nBridge ID:\n";
        text += &self.show_bridge(details.bridge_id, details.own_times);
        let width = self.cost_width;
        text += &format!("\n  Interface  Role       State      {:width$} Pri.Nbr \n", "Cost");
        text += &format!("  ---------- ---------- ---------- {:-<width$} -------\n", "");
        for port in details.ports.iter().filter(|port| port.state != StpState::Disabled) {
            let [role, state] =
                [format!("{:?}", port.role), format!("{:?}", port.state)].map(self.spell);
            let (priority, number) =
                ((port.id & !self.number_mask) >> 8, port.id & self.number_mask);
            let (name, cost) = (name_of(port), port.path_cost);
            text +=
                &format!("  {name:11.10}{role:11}{state:11}{cost:<width$} {priority}.{number}\n");
        }
        text + "\n"
    }

    fn show_bridge(&self, id: u64, times: Times) -> String {
        let lines = [
            format!("{}{}", self.priority_label, id >> 48),
            format!("stp-system-id   {}", Notation::Mac.show((id << 16 >> 16).into())),
            format!("stp-hello-time  {}s", times.hello),
            format!("stp-max-age     {}s", times.max_age),
            format!("stp-fwd-delay   {}s", times.forward_delay),
        ];
        lines.map(|line| format!("  {line}\n")).concat()
    }
}
