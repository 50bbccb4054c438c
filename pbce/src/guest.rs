//! Rewriting a rule to stand elsewhere than where the controller put it, and back.
//!
//! What the rewriting loses is kept in a write-metadata instruction, which does nothing in a rule
//! that ends the pipeline. So the switches hold all that a restarted proxy needs. A rule may move
//! only if rewriting it there and back gives the same rule.

use flowtable::{Field, Match, Priority};
use switch::{Action, Actions, FlowFlags, FlowInfo, Instructions, PortNo};

use super::Carrier;
use super::carrier::{Label, port_of};

/// On a neighbour, delegated rules lie above this priority and its own rules below.
pub(super) const BAND: Priority = Priority(0xf000);
/// Priorities below this keep their distance in the band. The others are squeezed together.
const UNSQUEEZED: u16 = 2048;
const SQUEEZE: u16 = 32;
const WHOLE: u16 = u16::MAX;

pub(super) fn in_band(priority: Priority) -> Priority {
    let excess = priority.0.checked_sub(UNSQUEEZED);
    Priority(BAND.0 + 1 + excess.map_or(priority.0, |excess| UNSQUEEZED + excess / SQUEEZE))
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    struct Traits: u8 {
        /// It is on its own switch, at a higher priority.
        const LIFTED = 1;
        /// It is on a neighbour, in addition to the original.
        const DUPLICATE = 1 << 1;
        const REPORTS = 1 << 2;
        /// It floods to `ALL`, and not to `FLOOD`.
        const ALL = 1 << 3;
        /// Its one action was written, and not applied.
        const WRITTEN = 1 << 4;
        /// It matched DSCP 0, where the label now is.
        const PLAIN = 1 << 5;
    }
}

/// What is kept in the metadata.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    traits: Traits,
    priority: Priority,
    hard_timeout: u16,
    max_len: u16,
}

impl Mark {
    const MAGIC: u8 = 0xfb;

    fn new(rule: &FlowInfo, mut traits: Traits) -> Self {
        traits.set(Traits::REPORTS, rule.settings.flags.contains(FlowFlags::REPORT_REMOVAL));
        Self {
            traits,
            priority: rule.priority,
            hard_timeout: rule.settings.hard_timeout,
            max_len: 0,
        }
    }

    pub(super) fn of(instructions: &Instructions) -> Option<Self> {
        let (value, _) = instructions.metadata.filter(|_| instructions.goto.is_none())?;
        let ([magic, traits, ..], part) =
            (value.to_be_bytes(), |shift: u32| (value >> shift) as u16);
        let traits = Traits::from_bits(traits).filter(|_| magic == Self::MAGIC)?;
        Some(Self {
            traits,
            priority: Priority(part(32)),
            hard_timeout: part(16),
            max_len: part(0),
        })
    }

    pub(super) fn is_lifted(self) -> bool {
        self.traits.contains(Traits::LIFTED)
    }

    fn put(self, mut instructions: Instructions) -> Instructions {
        let parts = [
            u16::from_be_bytes([Self::MAGIC, self.traits.bits()]),
            self.priority.0,
            self.hard_timeout,
            self.max_len,
        ];
        instructions.metadata =
            Some((parts.into_iter().fold(0, |all, part| all << 16 | u64::from(part)), u64::MAX));
        instructions
    }

    /// `moved` with what the mark says of the original.
    fn restore(self, moved: &FlowInfo, mut instructions: Instructions) -> FlowInfo {
        let mut rule = moved.clone();
        instructions.metadata = None;
        (rule.priority, rule.instructions) = (self.priority, instructions.into());
        rule.age += std::time::Duration::from_secs(
            self.hard_timeout.saturating_sub(moved.settings.hard_timeout).into(),
        );
        rule.settings.hard_timeout = self.hard_timeout;
        rule.settings.flags.set(FlowFlags::REPORT_REMOVAL, self.traits.contains(Traits::REPORTS));
        rule
    }
}

/// Whether it has room for a mark.
pub(super) fn can_mark(instructions: &Instructions) -> bool {
    instructions.metadata.is_none() && instructions.goto.is_none()
}

/// The instructions of `rule` when it stands on its own switch at another priority.
pub(super) fn lift(rule: &FlowInfo) -> Instructions {
    Mark::new(rule, Traits::LIFTED).put(Instructions::clone(&rule.instructions))
}

pub(super) fn unlift(lifted: &FlowInfo, mark: Mark) -> FlowInfo {
    mark.restore(lifted, Instructions::clone(&lifted.instructions))
}

/// The actions that happen to a frame that the rule matches.
pub(super) fn actions(instructions: &Instructions) -> impl Iterator<Item = &Action> {
    instructions.apply.iter().chain(&instructions.write).flatten()
}

pub(super) fn floods(instructions: &Instructions) -> bool {
    actions(instructions)
        .any(|action| matches!(action, Action::Output(PortNo::FLOOD | PortNo::ALL, _)))
}

pub(super) fn wants_untagged(matcher: &Match) -> bool {
    matcher.exact(Field::VlanVid) == Some(0)
}

fn touches_tag(action: &Action) -> bool {
    matches!(
        action,
        Action::PushVlan(_)
            | Action::PopVlan
            | Action::SetField(Field::VlanVid | Field::VlanPcp, _)
    )
}

/// The frames of one evicted port, as they reach the neighbour.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Detour {
    pub(super) carrier: Carrier,
    /// The evicted port.
    pub(super) port: PortNo,
    /// The neighbour's port.
    pub(super) entry: PortNo,
}

impl Detour {
    /// The detour that a rule on a neighbour belongs to.
    pub(super) fn of(carrier: Carrier, matcher: &Match) -> Option<Self> {
        Some(Self {
            carrier,
            port: carrier.source(matcher.get(carrier.field())?.0)?,
            entry: port_of(matcher)?,
        })
    }

    /// The match for those of its frames that `matcher` accepts, if the label hides nothing of it.
    pub(super) fn matcher(self, matcher: &Match) -> Option<Match> {
        let label = match (self.carrier, matcher.get(self.carrier.field())) {
            (Carrier::Vlan, _) if matcher.get(Field::VlanPcp).is_some() => return None,
            (Carrier::Vlan, _) if wants_untagged(matcher) => Label::UntaggedFrom(self.port),
            (_, None) | (Carrier::Dscp, Some((0, _))) => Label::From(self.port),
            _ => return None,
        };
        let is_plain =
            [Field::InPhyPort, Field::TunnelId].iter().all(|&field| matcher.get(field).is_none());
        self.carrier.labelled(matcher.clone(), self.entry, label).filter(|_| is_plain)
    }

    /// The instructions that do on the neighbour what `rule` does at home.
    pub(super) fn instructions(self, rule: &FlowInfo) -> Option<Instructions> {
        let (carrier, original) = (self.carrier, &*rule.instructions);
        let mut mark = Mark::new(rule, Traits::empty());
        mark.traits.set(Traits::DUPLICATE, !carrier.scope(self.port).covers(&rule.matcher));
        mark.traits.set(
            Traits::PLAIN,
            carrier == Carrier::Dscp && rule.matcher.get(Field::IpDscp).is_some(),
        );
        match (original.apply.as_deref(), original.write.as_deref()) {
            _ if !can_mark(original) || original.meter.is_some() => return None,
            (_, None) => {}
            (None, Some([Action::Output(..)])) => mark.traits |= Traits::WRITTEN,
            _ => return None,
        }
        let (mut result, mut is_wrapped, mut is_relabelled) = (Actions::new(), true, false);
        for action in actions(original) {
            let (label, output) = match *action {
                Action::Output(PortNo::CONTROLLER, max_len) => {
                    mark.max_len = max_len;
                    (Label::From(self.port), Action::Output(PortNo::CONTROLLER, WHOLE))
                }
                Action::Output(port, max_len) => {
                    mark.traits
                        .set(Traits::ALL, port == PortNo::ALL || mark.traits.contains(Traits::ALL));
                    let label = match port {
                        PortNo::FLOOD | PortNo::ALL => Label::FloodFrom(self.port),
                        PortNo::IN_PORT => Label::To(self.port),
                        _ if port == self.port => return None,
                        _ => Label::To(port),
                    };
                    (label, Action::Output(PortNo::IN_PORT, max_len))
                }
                _ if touches_tag(action) => {
                    result.extend(carrier.wrap().filter(|_| is_wrapped).map(|_| carrier.unwrap()));
                    is_wrapped = carrier.wrap().is_none();
                    result.push(action.clone());
                    continue;
                }
                _ if self.is_harmless(action, is_wrapped && !is_relabelled) => {
                    result.push(action.clone());
                    continue;
                }
                _ => return None,
            };
            result.extend(carrier.wrap().filter(|_| !is_wrapped));
            result.extend([carrier.write(label)?, output]);
            (is_wrapped, is_relabelled) = (true, true);
        }
        let mut instructions = Instructions::default();
        (instructions.apply, instructions.clear) =
            (Some(result).filter(|all| !all.is_empty()), original.clear);
        Some(mark.put(instructions))
    }

    /// Whether the neighbour can do it as it stands. A spent TTL goes to the controller, and
    /// the proxy knows it for a guest only by its outbound label.
    fn is_harmless(self, action: &Action, is_outbound: bool) -> bool {
        match *action {
            Action::SetField(field, _) => {
                !field.is_pipeline_state()
                    && field != self.carrier.field()
                    && field != Field::EthType
            }
            Action::DecIpTtl => is_outbound,
            Action::SetIpTtl(_) => true,
            _ => false,
        }
    }

    /// The rule that `guest` stands for, unless that is a mere duplicate.
    pub(super) fn original(self, guest: &FlowInfo) -> Option<FlowInfo> {
        let mark = Mark::of(&guest.instructions)
            .filter(|mark| !mark.traits.contains(Traits::DUPLICATE))?;
        let (carrier, mut result) = (self.carrier, Actions::new());
        let (mut rest, mut is_wrapped) =
            (guest.instructions.apply.as_deref().unwrap_or_default(), true);
        while let [first, others @ ..] = rest {
            rest = match (first, others) {
                (&Action::SetField(field, code), [Action::Output(to, max_len), others @ ..])
                    if field == carrier.field() =>
                {
                    if !std::mem::replace(&mut is_wrapped, true) {
                        result.pop();
                    }
                    result.push(match carrier.label(code)? {
                        _ if *to == PortNo::CONTROLLER => Action::Output(*to, mark.max_len),
                        Label::To(port) if port == self.port => {
                            Action::Output(PortNo::IN_PORT, *max_len)
                        }
                        Label::To(port) => Action::Output(port, *max_len),
                        _ if mark.traits.contains(Traits::ALL) => {
                            Action::Output(PortNo::ALL, *max_len)
                        }
                        _ => Action::Output(PortNo::FLOOD, *max_len),
                    });
                    others
                }
                (Action::PopVlan, _) if is_wrapped && carrier.wrap().is_some() => {
                    is_wrapped = false;
                    others
                }
                _ => {
                    result.push(first.clone());
                    others
                }
            };
        }
        let mut instructions = Instructions::default();
        instructions.clear = guest.instructions.clear;
        let list = if mark.traits.contains(Traits::WRITTEN) {
            &mut instructions.write
        } else {
            &mut instructions.apply
        };
        *list = Some(result).filter(|all| !all.is_empty());
        let mut rule = mark.restore(guest, instructions);
        let code = guest.matcher.get(carrier.field())?.0;
        let matched_zero = mark.traits.contains(Traits::PLAIN)
            || matches!(carrier.label(code), Some(Label::UntaggedFrom(_)));
        rule.matcher.set(carrier.field(), 0, if matched_zero { u128::MAX } else { 0 });
        rule.matcher.set(Field::InPort, self.port.0.into(), u128::MAX);
        Some(rule)
    }

    /// Whether `rule` can stand on the neighbour. A duplicate must not expire by itself.
    pub(super) fn admits(self, rule: &FlowInfo) -> bool {
        let (Some(matcher), Some(instructions)) =
            (self.matcher(&rule.matcher), self.instructions(rule))
        else {
            return false;
        };
        if !self.carrier.scope(self.port).covers(&rule.matcher) {
            return rule.settings.idle_timeout == 0;
        }
        let mut guest = rule.clone();
        (guest.matcher, guest.instructions) = (matcher, instructions.into());
        self.original(&guest).is_some_and(|back| {
            back.matcher == rule.matcher
                && actions(&back.instructions).eq(actions(&rule.instructions))
        })
    }
}
