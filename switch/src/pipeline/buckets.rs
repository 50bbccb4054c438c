//! Which of a group's buckets a packet takes.

use std::ops::ControlFlow::Continue;

use super::PacketInReason;
use super::walk::{MAX_DEPTH, Origin, Step, Walk};
use crate::frame::Packet;
use crate::group::{Branch, Group};
use crate::{Bucket, GroupId, GroupType};

impl<'a> Walk<'a> {
    pub(super) fn group(&mut self, packet: &mut Packet<'_>, id: GroupId, origin: Origin) -> Step {
        let Some(group) = self.pipeline.groups.get(&id) else { return Continue(()) };
        group.counter.add(packet.arrived);
        let origin = Origin { cookie: None, reason: PacketInReason::Group, ..origin };
        let chosen = match group.kind {
            GroupType::All | GroupType::Indirect => {
                return group
                    .branches
                    .iter()
                    .try_for_each(|branch| self.branch(packet, branch, origin));
            }
            GroupType::Select => {
                group.select(id, packet.key(), |bucket| self.is_live(group, bucket, 0))
            }
            GroupType::FastFailover => {
                group.branches.iter().find(|b| self.is_live(group, &b.bucket, 0))
            }
        };
        chosen.map_or(Continue(()), |branch| self.branch(packet, branch, origin))
    }

    fn branch(&mut self, packet: &mut Packet<'_>, branch: &'a Branch, origin: Origin) -> Step {
        self.spend(1)?;
        branch.counter.add(packet.arrived);
        if !branch.rewrites {
            return self.apply(packet, &branch.program, origin);
        }
        self.on_copy(packet, |walk, copy| {
            if walk.apply(copy, &branch.program, origin).is_continue() {
                walk.finish(copy, origin);
            }
        })
    }

    fn is_live(&mut self, group: &Group, bucket: &Bucket, depth: u32) -> bool {
        // Apps that leave the watch fields of a select bucket at zero mean no watch by it.
        let watch_port = bucket.watch_port.filter(|port| port.0 != 0);
        let watch_group =
            bucket.watch_group.filter(|id| id.0 != 0 || group.kind == GroupType::FastFailover);
        let watches = matches!(group.kind, GroupType::Select | GroupType::FastFailover);
        if !watches || (watch_port.is_none() && watch_group.is_none()) {
            return true;
        }
        let pipeline = self.pipeline;
        watch_port.and_then(|number| pipeline.port(number)).is_some_and(|port| port.info.is_live())
            || watch_group.and_then(|id| pipeline.groups.get(&id)).is_some_and(|watched| {
                watched.branches.iter().any(|branch| {
                    depth < MAX_DEPTH
                        && self.spend(1).is_continue()
                        && self.is_live(watched, &branch.bucket, depth + 1)
                })
            })
    }
}
