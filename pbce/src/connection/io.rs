//! How the proxy's parts send messages and schedule work while an event is being handled.

use bytes::Bytes;
use controller::runtime::{ChannelId, Channels};
use ofagent::controller::{
    Channel, ErrorCode, FromSwitch, Message, MessageType, StatsRequest, ToSwitch,
};
use switch::{Dpid, FlowFlags, FlowInfo, FlowRemovedReason, TableId, Time};

use super::registry::Connections;
use super::to_controller::AsyncMessage;
use super::to_switch::Purpose;
use crate::ids::SwitchId;
use crate::scheduler::{Scheduler, SentMessage};

const OFPRR_IDLE_TIMEOUT: u8 = 0;
const OFPRR_HARD_TIMEOUT: u8 = 1;
const OFPRR_DELETE: u8 = 2;
const OFPRR_GROUP_DELETE: u8 = 3;

/// The controller's request that a message from a switch replies to.
pub(crate) struct ForwardedRequest {
    /// The xid that the controller chose.
    pub(crate) xid: u32,
    /// Whether the controller's connection on which the request came is still the current one.
    pub(crate) is_still_connected: bool,
}

/// The connections, the scheduler and the clock, borrowed for one event.
pub(crate) struct Io<'a> {
    pub(crate) connections: &'a mut Connections,
    pub(crate) scheduler: &'a mut Scheduler,
    channels: &'a mut Channels,
}

impl<'a> Io<'a> {
    pub(crate) fn new(
        connections: &'a mut Connections,
        scheduler: &'a mut Scheduler,
        channels: &'a mut Channels,
    ) -> Self {
        Self { connections, scheduler, channels }
    }

    pub(crate) fn now(&self) -> Time {
        self.channels.now()
    }

    pub(crate) fn dpid(&self, switch: SwitchId) -> Dpid {
        self.connections.dpid(switch)
    }

    /// Sends `OFPT_FEATURES_REQUEST` to a peer whose datapath id is not known yet.
    pub(crate) fn request_features(&mut self, channel: ChannelId) {
        if let Some(channel) = self.channels.get(channel) {
            channel.send_to_switch(0, &ToSwitch::Features);
        }
    }

    pub(crate) fn close_channel(&mut self, channel: ChannelId, cause: &str) {
        self.channels.close(channel, cause);
    }

    /// Closes a switch's connection and its connection to the controller.
    pub(crate) fn close(&mut self, switch: SwitchId, cause: &str) {
        self.connections.close(switch, cause, self.channels);
    }

    pub(crate) fn connect_controller(&mut self, switch: SwitchId) {
        self.connections.connect_controller(switch, self.channels);
    }

    /// Sends a message to a switch, and returns its serial number.
    pub(crate) fn send(&mut self, switch: SwitchId, message: &ToSwitch, purpose: Purpose) -> u64 {
        self.connections.switch_mut(switch).send(message, purpose, self.channels)
    }

    /// Sends a controller's own bytes to a switch, and returns their serial number.
    pub(crate) fn send_verbatim(
        &mut self,
        switch: SwitchId,
        message: &Message,
        purpose: Purpose,
    ) -> u64 {
        self.connections.switch_mut(switch).send_verbatim(message, purpose, self.channels)
    }

    /// Passes a controller's request to its switch unchanged. Replies are passed back.
    pub(crate) fn forward(&mut self, switch: SwitchId, request: &Message) {
        self.send_verbatim(switch, request, self.forwarded(switch, request));
    }

    /// Sends `message` in place of a controller's request. Replies are passed back.
    pub(crate) fn forward_as(&mut self, switch: SwitchId, request: &Message, message: &ToSwitch) {
        self.send(switch, message, self.forwarded(switch, request));
    }

    fn forwarded(&self, switch: SwitchId, request: &Message) -> Purpose {
        let channel = self.connections.controller(switch).channel;
        Purpose::Forwarded { xid: request.xid(), channel }
    }

    /// Returns the controller's request that a switch's message replies to, if there is one.
    pub(crate) fn forwarded_request(
        &mut self,
        switch: SwitchId,
        reply: &Message,
    ) -> Option<ForwardedRequest> {
        let current = self.connections.controller(switch).channel;
        match *self.connections.switch_mut(switch).purpose_of(reply.xid())? {
            _ if matches!(reply.kind(), MessageType::PacketIn | MessageType::FlowRemoved) => None,
            Purpose::Forwarded { xid, channel } => {
                Some(ForwardedRequest { xid, is_still_connected: channel == current })
            }
            _ => None,
        }
    }

    /// Sends a multipart request. The switch `waiter`, if any, takes no step until the reply is in.
    pub(crate) fn query(
        &mut self,
        switch: SwitchId,
        query: StatsRequest,
        waiter: Option<SwitchId>,
    ) {
        let purpose = Purpose::multipart(&query, waiter);
        let serial = self.send(switch, &ToSwitch::Query(query), purpose);
        if let Some(waiter) = waiter.filter(|_| self.connections.switch_channel(switch).is_some()) {
            self.scheduler.await_reply(waiter, SentMessage { to: switch, serial });
        }
    }

    /// Sends `OFPT_BARRIER_REQUEST` to each switch that was written to on behalf of `waiter`,
    /// which takes no step until all have replied.
    pub(crate) fn barrier(&mut self, waiter: SwitchId) {
        for to in self.scheduler.take_written_to(waiter) {
            if self.connections.switch_channel(to).is_some() {
                let serial = self.send(to, &ToSwitch::Barrier, Purpose::Barrier { waiter });
                self.scheduler.await_reply(waiter, SentMessage { to, serial });
            }
        }
    }

    pub(crate) fn is_switch_congested(&self, switch: SwitchId) -> bool {
        self.connections.switch_channel(switch).is_some_and(|id| self.channels.is_congested(id))
    }

    pub(crate) fn is_controller_congested(&self, switch: SwitchId) -> bool {
        self.connections.controller(switch).channel.is_some_and(|id| self.channels.is_congested(id))
    }

    fn controller_channel(&mut self, switch: SwitchId) -> Option<&mut Channel> {
        self.channels.get(self.connections.controller(switch).open_channel()?)
    }

    /// Sends a message to a switch's controller, if it is connected.
    pub(crate) fn send_to_controller(&mut self, switch: SwitchId, xid: u32, message: &FromSwitch) {
        if let Some(channel) = self.controller_channel(switch) {
            channel.send_to_controller(xid, message);
        }
    }

    /// Passes a switch's own bytes to its controller, if it is connected.
    pub(crate) fn relay(&mut self, switch: SwitchId, xid: u32, message: &Message) {
        if let Some(channel) = self.controller_channel(switch) {
            channel.forward(xid, message);
        }
    }

    /// Answers a controller's request with `OFPT_ERROR`.
    pub(crate) fn send_error(&mut self, switch: SwitchId, request: &Message, error: ErrorCode) {
        let message = FromSwitch::Error(error, Bytes::copy_from_slice(request.bytes()));
        self.send_to_controller(switch, request.xid(), &message);
    }

    /// Takes note of a switch's error for a controller's message, of which `request` is the start.
    pub(crate) fn note_refusal(&mut self, switch: SwitchId, error: ErrorCode, request: &[u8]) {
        // This is where `struct ofp_flow_mod` has its `table_id`.
        let table = request.get(24).and_then(|&number| TableId::new(number));
        if let Some(table) = table.filter(|_| error == ErrorCode::TABLE_FULL) {
            self.connections.note_full_table(switch, table);
        }
    }

    /// Logs, once, that a switch has refused to open or commit a bundle.
    pub(crate) fn note_refused_bundle(
        &mut self,
        switch: SwitchId,
        ErrorCode(kind, code): ErrorCode,
    ) {
        let has_logged = &mut self.connections.controller_mut(switch).has_logged_refused_bundle;
        if !std::mem::replace(has_logged, true) {
            tracing::warn!(
                switch = %self.dpid(switch),
                "the switch refused a bundle as a whole, with OpenFlow error type {kind}, code \
                 {code} (check that it supports bundles in OpenFlow 1.3)"
            );
        }
    }

    /// Answers the flow-mod with this number with one error, however many of its rules fail.
    pub(crate) fn refuse_flow_mod(
        &mut self,
        switch: SwitchId,
        number: u64,
        request: &Message,
        error: ErrorCode,
    ) {
        if self.connections.controller_mut(switch).last_refused.replace(number) != Some(number) {
            self.send_error(switch, request, error);
        }
    }

    /// Sends `OFPT_FLOW_REMOVED`, if the rule has `OFPFF_SEND_FLOW_REM` and the controller's
    /// asynchronous configuration includes the reason.
    pub(crate) fn send_flow_removed(
        &mut self,
        switch: SwitchId,
        rule: FlowInfo,
        reason: FlowRemovedReason,
    ) {
        let code = match reason {
            FlowRemovedReason::IdleTimeout => OFPRR_IDLE_TIMEOUT,
            FlowRemovedReason::HardTimeout => OFPRR_HARD_TIMEOUT,
            FlowRemovedReason::Delete => OFPRR_DELETE,
            _ => OFPRR_GROUP_DELETE,
        };
        if rule.settings.flags.contains(FlowFlags::SEND_FLOW_REM)
            && self.connections.controller(switch).wants(AsyncMessage::FlowRemoved, code)
        {
            self.send_to_controller(switch, 0, &FromSwitch::FlowRemoved(rule, reason));
        }
    }
}
