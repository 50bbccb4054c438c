//! `OFPT_REQUESTFORWARD`, which tells controllers of the group-mods and meter-mods of others.

use switch::{GroupMod, Switch};

use super::connections::Connections;
use super::context::Context;
use crate::connection::Connection;
use crate::wire::async_config::{self, AsyncType, OFPRFR_GROUP_MOD, OFPRFR_METER_MOD};
use crate::wire::bucket;
use crate::wire::group::{GroupModMessage, OFPGC_INSERT_BUCKET, OFPGC_MODIFY, OFPGC_REMOVE_BUCKET};

/// The connections other than the request's sender that have asked for requests of this kind.
fn subscribers<'c>(
    connections: &'c mut Connections,
    reason: u8,
    context: &Context<'_>,
) -> impl Iterator<Item = &'c mut Connection> + use<'c> {
    let sender = context.from;
    let others = connections.iter_mut().filter(move |&(id, _)| id != sender);
    others.map(|(_, each)| each).filter(move |each| each.wants(AsyncType::RequestForward, reason))
}

/// Returns whether [`group_mod`] would send anything.
pub(super) fn is_group_mod_wanted(connections: &mut Connections, context: &Context<'_>) -> bool {
    subscribers(connections, OFPRFR_GROUP_MOD, context).next().is_some()
}

/// Forwards a group-mod that has been carried out, in each receiver's own layout. A version that
/// has no commands for buckets gets a modify with all of the group's buckets.
pub(super) fn group_mod(
    connections: &mut Connections,
    switch: &Switch,
    command: &GroupMod,
    xid: u32,
    context: &Context<'_>,
) {
    let Some(message) = GroupModMessage::of(command) else { return };
    let is_for_buckets = matches!(message.command, OFPGC_INSERT_BUCKET | OFPGC_REMOVE_BUCKET);
    for connection in subscribers(connections, OFPRFR_GROUP_MOD, context) {
        let out = &mut connection.writer(context.now);
        if !is_for_buckets || bucket::has_ids(out.version) {
            async_config::put_request_forward(out, |out| message.put(out, xid));
        } else if let Some(group) = switch.groups(message.id, context.now).pop() {
            let buckets = &Vec::from_iter(group.buckets.into_iter().map(|(bucket, _)| bucket));
            let whole = GroupModMessage {
                command: OFPGC_MODIFY,
                group_type: group.kind,
                buckets,
                ..message
            };
            async_config::put_request_forward(out, |out| whole.put(out, xid));
        }
    }
}

/// Forwards a meter-mod that has been carried out. It has one layout in all versions, so only its
/// version byte changes.
pub(super) fn meter_mod(connections: &mut Connections, message: &[u8], context: &Context<'_>) {
    for connection in subscribers(connections, OFPRFR_METER_MOD, context) {
        let version = connection.protocol.version;
        async_config::put_request_forward(&mut connection.writer(context.now), |out| {
            out.u8(version as u8).slice(&message[1..]);
        });
    }
}
