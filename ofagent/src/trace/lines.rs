//! The lines of a trace for tables, actions and remarks.
//!
//! They form a tree: a table's line is the parent of its actions, and of the tables that those lead
//! to. As in Open vSwitch, a table that is the last child of its parent is not indented, so that a
//! pipeline of many tables stays at the left margin.

use std::rc::Rc;

use flowtable::Field;
use switch::{Action, FlowInfo, FlowMod, Instructions, PortNo, Trace, TraceLine, TraceStep};

use super::conntrack;
use super::events::{Bridge, Event, What};
use super::flow_line::with_port_names;
use crate::text::{
    later_instructions, show_action, show_instructions, show_match, show_written_value,
};

/// Lines are indented by at most this many levels.
const MAX_LEVEL: usize = 128;
/// The node of the bridge in which the pass starts.
const ROOT: usize = 0;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Bridge,
    /// A table, the action set or a line of `thaw`.
    Table,
    /// A bucket is always indented.
    Bucket,
    Line(TraceLine),
}

struct Node {
    parent: usize,
    kind: Kind,
    text: String,
}

/// Where the steps of one depth go.
#[derive(Clone, Copy)]
struct Scope {
    /// The parent of the next step.
    parent: usize,
    /// The parent of the action set. It is `None` in a bridge until its first table.
    action_set_parent: Option<usize>,
    /// Whether the actions are spelled as in OpenFlow 1.0.
    is_openflow10: bool,
}

/// The nodes, in the order in which they are printed.
pub(super) struct Tree {
    nodes: Vec<Node>,
    scopes: Vec<Scope>,
    pub(super) uses_names: bool,
}

fn heading(bridge: &Bridge) -> String {
    format!("bridge({:?})", bridge.name)
}

/// Formats the rule that a lookup found, as in ` 0. tcp, priority 32768`.
fn hit_line(rule: &FlowInfo) -> String {
    let (matcher, cookie) = (show_match(&rule.matcher), rule.settings.cookie);
    let matcher = if matcher.is_empty() { matcher } else { matcher + ", " };
    let cookie = if cookie == 0 { String::new() } else { format!(", cookie {cookie:#x}") };
    format!("{:2}. {matcher}priority {}{cookie}", rule.table.get(), rule.priority.0)
}

fn learned_line(rule: &FlowMod) -> Option<String> {
    let FlowMod::Add(table, matcher, priority, settings, instructions) = rule else { return None };
    let terms = [
        Some(format!("table={table}")),
        Some(show_match(matcher)).filter(|matcher| !matcher.is_empty()),
        Some(format!("priority={}", priority.0)),
        (settings.cookie != 0).then(|| format!("cookie={:#x}", settings.cookie)),
        (settings.idle_timeout != 0).then(|| format!("idle={}", settings.idle_timeout)),
        (settings.hard_timeout != 0).then(|| format!("hard={}", settings.hard_timeout)),
        settings.flags.contains(switch::FlowFlags::SEND_FLOW_REM).then(|| "send_flow_rem".into()),
        Some(format!("actions={}", show_instructions(instructions))),
    ];
    Some(terms.into_iter().flatten().collect::<Vec<_>>().join(" "))
}

fn action_set_line(verb: &str, actions: &[Action]) -> String {
    match actions {
        [] => format!("action set {verb} empty"),
        _ => {
            let actions: Vec<_> = actions.iter().map(show_action).collect();
            format!("action set {verb}: {}", actions.join(","))
        }
    }
}

/// Prints an action as Open vSwitch does if it came in a message of OpenFlow 1.0.
fn show_openflow10(action: &Action) -> String {
    use Field::*;
    match *action {
        Action::PopVlan => "strip_vlan".to_owned(),
        Action::SetField(TunnelId, id) if id > u32::MAX.into() => format!("set_tunnel64:{id:#x}"),
        Action::SetField(MplsLabel, label) => format!("set_mpls_label({label})"),
        Action::SetField(MplsTc, class) => format!("set_mpls_tc({class})"),
        Action::SetField(field @ (EthSrc | EthDst | Ipv4Src | Ipv4Dst | IpDscp | TunnelId), to) => {
            show_action(&Action::SetFieldIfPresent(field, to))
        }
        Action::Clone(ref actions) if !actions.is_empty() => {
            format!("clone({})", actions.iter().map(show_openflow10).collect::<Vec<_>>().join(","))
        }
        _ => show_action(action),
    }
}

/// Prints a rule's instructions with the spelling of the OpenFlow version that it came in.
pub fn show_as_received(instructions: &Instructions) -> String {
    match &instructions.apply {
        Some(actions) if instructions.is_openflow10 => {
            let applied = actions.iter().map(show_openflow10);
            applied.chain(later_instructions(instructions)).collect::<Vec<_>>().join(",")
        }
        _ => show_instructions(instructions),
    }
}

impl Tree {
    pub(super) fn new(bridge: &Bridge) -> Self {
        Self {
            nodes: vec![Node { parent: ROOT, kind: Kind::Bridge, text: heading(bridge) }],
            scopes: vec![Scope { parent: ROOT, action_set_parent: None, is_openflow10: false }],
            uses_names: false,
        }
    }

    /// Says that the pass starts with the actions of a packet-out, and how those are spelled.
    pub(super) fn start_with_actions(&mut self, actions: &Instructions) {
        let is_openflow10 = actions.is_openflow10;
        self.scopes[0] = Scope { parent: ROOT, action_set_parent: Some(ROOT), is_openflow10 };
        if actions.apply.is_none() {
            self.line(TraceLine::Plain, "drop");
        }
    }

    /// Adds the lines that say where a pass starts after `ct`.
    pub(super) fn start_in_table(&mut self, table: switch::TableId, action_set: &[Action]) {
        let thaw = self.add(ROOT, Kind::Table, "thaw".to_owned());
        self.add(thaw, Kind::Table, format!("Resuming from table {table}"));
        if !action_set.is_empty() {
            let actions: Vec<_> = action_set.iter().map(show_action).collect();
            self.add(thaw, Kind::Table, format!("Restoring action set: {}", actions.join(",")));
        }
    }

    fn add(&mut self, parent: usize, kind: Kind, text: String) -> usize {
        self.nodes.push(Node { parent, kind, text });
        self.nodes.len() - 1
    }

    fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("the outermost scope is never removed")
    }

    fn line(&mut self, kind: TraceLine, text: impl Into<String>) {
        let parent = self.scope().parent;
        self.add(parent, Kind::Line(kind), text.into());
    }

    fn enter_table(&mut self, text: String) {
        let parent = self.scope().parent;
        let node = self.add(parent, Kind::Table, text);
        self.scope().parent = node;
        self.scope().action_set_parent.get_or_insert(node);
    }

    fn move_to_depth(&mut self, depth: usize) {
        let outer = *self.scope();
        self.scopes.resize(depth + 1, Scope { action_set_parent: Some(outer.parent), ..outer });
    }

    pub(super) fn add_events(&mut self, events: &[Event]) {
        for (index, event) in events.iter().enumerate() {
            self.move_to_depth(event.depth);
            let Some(step) = event.step() else {
                let parent = self.scope().parent;
                let parent = self.add(parent, Kind::Bridge, heading(&event.bridge));
                self.scopes.push(Scope { parent, action_set_parent: None, is_openflow10: false });
                continue;
            };
            let neighbour = |index| {
                events.get(index).filter(|other: &&Event| other.depth == event.depth)?.step()
            };
            self.add_step(
                step,
                &event.bridge,
                neighbour(index.wrapping_sub(1)),
                neighbour(index + 1),
            );
        }
    }

    /// `previous` and `next` are the steps beside `step`, if they have the same depth.
    fn add_step(
        &mut self,
        step: &TraceStep,
        bridge: &Bridge,
        previous: Option<&TraceStep>,
        next: Option<&TraceStep>,
    ) {
        let uses_names = self.uses_names;
        let named = |text: String| if uses_names { with_port_names(&text, bridge) } else { text };
        match step {
            TraceStep::Hit(rule) => {
                self.enter_table(named(hit_line(rule)));
                self.scope().is_openflow10 = rule.instructions.is_openflow10;
                if let Some(meter) = rule.instructions.meter {
                    self.line(TraceLine::Plain, format!("meter:{}", meter.0));
                } else if rule.instructions.apply.iter().flatten().next().is_none()
                    && later_instructions(&rule.instructions).next().is_none()
                {
                    self.line(TraceLine::Plain, "drop");
                }
            }
            TraceStep::Miss(table) => self.add_miss(table.get(), next),
            TraceStep::FragmentDropped => {
                let text = r#"Packets are IP fragments and the fragment handling mode is "drop"."#;
                self.enter_table(format!(" 0. {text}"));
                self.line(TraceLine::Plain, "drop");
            }
            TraceStep::Action(action) => {
                let show = if self.scope().is_openflow10 { show_openflow10 } else { show_action };
                self.line(TraceLine::Plain, named(show(action)));
                if matches!(action, Action::Clone(actions) if actions.is_empty()) {
                    self.line(TraceLine::Plain, "drop");
                }
            }
            TraceStep::Instructions(instructions) => {
                for text in later_instructions(instructions) {
                    let detail = match previous {
                        Some(TraceStep::ActionSetChange { before, .. })
                            if text == "clear_actions" =>
                        {
                            Some(action_set_line("was", before))
                        }
                        Some(TraceStep::ActionSetChange { after, .. }) => {
                            text.starts_with("write_actions").then(|| action_set_line("is", after))
                        }
                        _ => None,
                    };
                    self.line(TraceLine::Plain, named(text));
                    if let Some(detail) = detail {
                        self.line(TraceLine::Detail, detail);
                    }
                }
            }
            TraceStep::Bucket(id) => {
                self.scopes.truncate((self.scopes.len() - 1).max(1));
                let outer = self.scope().parent;
                let parent = self.add(outer, Kind::Bucket, format!("bucket {id}"));
                let action_set_parent = Some(parent);
                self.scopes.push(Scope { parent, action_set_parent, is_openflow10: false });
                if !matches!(next, Some(TraceStep::Action(_))) {
                    self.line(TraceLine::Plain, "drop");
                }
            }
            // An action set without an output executes nothing, and is not shown.
            TraceStep::ActionSet if matches!(next, Some(TraceStep::Action(_))) => {
                let scope = self.scope();
                scope.parent = scope.action_set_parent.unwrap_or(scope.parent);
                scope.is_openflow10 = false;
                self.enter_table("--. Executing action set:".to_owned());
            }
            TraceStep::Remark(text) => self.line(TraceLine::Detail, *text),
            TraceStep::Line(kind, text) => self.line(*kind, text),
            TraceStep::Written(subfield, value) => {
                self.line(TraceLine::Detail, show_written_value(*subfield, *value))
            }
            TraceStep::Learned(rule) => {
                if let Some(text) = learned_line(rule) {
                    self.line(TraceLine::Detail, text)
                }
            }
            TraceStep::Conntrack(ct) => conntrack::describe(ct, |kind, text| self.line(kind, text)),
            _ => {}
        }
    }

    fn add_miss(&mut self, table: u8, next: Option<&TraceStep>) {
        let (text, action) = match next {
            // OFPTC_TABLE_MISS_CONTINUE. Only the table where the search ends is shown.
            Some(TraceStep::Hit(_) | TraceStep::Miss(_)) => return,
            Some(TraceStep::Sent(PortNo::CONTROLLER, _)) => {
                (r#"No match, and a "packet-in" is called for."#, "controller(reason=)")
            }
            _ => ("No match.", "drop"),
        };
        self.enter_table(format!("{table:2}. {text}"));
        self.line(TraceLine::Plain, action);
    }

    /// The lines below the heading of the first bridge.
    pub(super) fn lines(&self) -> Vec<String> {
        let mut last_child = vec![ROOT; self.nodes.len()];
        for (index, node) in self.nodes.iter().enumerate().skip(1) {
            last_child[node.parent] = index;
        }
        let (mut child_level, mut lines) = (vec![0; self.nodes.len()], Vec::new());
        for (index, Node { parent, kind, text }) in self.nodes.iter().enumerate().skip(1) {
            let stays_left =
                last_child[*parent] == index && matches!(kind, Kind::Bridge | Kind::Table);
            let level = child_level[*parent] + usize::from(!stays_left);
            child_level[index] = level + usize::from(!stays_left);
            let margin = "    ".repeat(level.min(MAX_LEVEL));
            match kind {
                Kind::Bridge => lines.extend([
                    String::new(),
                    format!("{margin}{text}"),
                    format!("{margin}{}", "-".repeat(text.len())),
                ]),
                Kind::Line(TraceLine::Detail) => lines.push(format!("{margin} -> {text}")),
                Kind::Line(TraceLine::Warning) => lines.push(format!("{margin} >> {text}")),
                Kind::Line(TraceLine::Error) => lines.push(format!("{margin} >>>> {text} <<<<")),
                _ => lines.push(format!("{margin}{text}")),
            }
        }
        lines
    }

    /// The heading of the first bridge and all lines, each with its newline.
    pub(super) fn text(&self) -> String {
        let heading = &self.nodes[ROOT].text;
        let lines: String = self.lines().into_iter().map(|line| line + "\n").collect();
        format!("{heading}\n{}\n{lines}", "-".repeat(heading.len()))
    }
}

/// What is printed where a trace has reached its limit.
pub(super) const CUT_SHORT: &str = "the trace is too long, and its later steps are left out";

/// The lines of a trace that ends at patch ports.
pub(crate) fn lines_of_one_switch(trace: &Trace) -> Vec<String> {
    let bridge = Rc::<Bridge>::default();
    let event = |(depth, step): &(u32, TraceStep)| Event {
        depth: *depth as usize,
        bridge: bridge.clone(),
        what: What::Step(step.clone()),
    };
    let mut tree = Tree::new(&bridge);
    tree.add_events(&trace.steps.iter().map(event).collect::<Vec<_>>());
    if trace.is_cut_short {
        tree.line(TraceLine::Error, CUT_SHORT);
    }
    tree.lines()
}
