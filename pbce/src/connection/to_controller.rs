//! The connection to the controller that the proxy makes on behalf of one switch.

use controller::runtime::ChannelId;
use ofagent::Role;
use switch::Dpid;

/// The body of `OFPT_SET_ASYNC`. For packet-ins, port statuses and flow-removeds in turn, it has a
/// bit mask of the wanted reasons for the master or equal role, and one for the slave role.
pub(crate) type AsyncConfig = [[u32; 2]; 3];

/// The asynchronous configuration with which an OpenFlow 1.3 connection starts.
const DEFAULT_ASYNC_CONFIG: AsyncConfig = [[0b11, 0], [0b111, 0b111], [0b1111, 0]];

/// The asynchronous messages that the proxy filters, by their index in [`AsyncConfig`].
#[derive(Clone, Copy)]
pub(crate) enum AsyncMessage {
    /// `OFPT_PACKET_IN`
    PacketIn = 0,
    /// `OFPT_FLOW_REMOVED`
    FlowRemoved = 2,
}

/// Adds the reasons that the proxy needs from a switch whatever the controller asks for.
pub(crate) fn with_needed_reasons(mut config: AsyncConfig) -> AsyncConfig {
    for message in [AsyncMessage::PacketIn, AsyncMessage::FlowRemoved] {
        let ([as_master, _], [needed, _]) =
            (&mut config[message as usize], DEFAULT_ASYNC_CONFIG[message as usize]);
        *as_master |= needed;
    }
    config
}

#[derive(Default)]
pub(crate) struct ControllerConnection {
    pub(super) channel: Option<ChannelId>,
    /// Whether both ends have sent `OFPT_HELLO`.
    is_open: bool,
    /// Why the last attempt to connect failed. The same cause is logged only once.
    last_failure: Option<String>,
    pub(crate) async_config: AsyncConfig,
    /// A controller in `OFPCR_ROLE_SLAVE` may change no rules, so the proxy may not either.
    is_slave: bool,
    /// The number of the controller's last message that the proxy answered with an error.
    pub(super) last_refused: Option<u64>,
    pub(super) has_logged_refused_bundle: bool,
}

impl ControllerConnection {
    pub(super) fn open_channel(&self) -> Option<ChannelId> {
        self.channel.filter(|_| self.is_open)
    }

    pub(super) fn note_opened(&mut self, dpid: Dpid) {
        self.is_open = true;
        self.last_failure = None;
        self.async_config = DEFAULT_ASYNC_CONFIG;
        tracing::info!(switch = %dpid, "connected to the controller");
    }

    pub(super) fn note_closed(&mut self, dpid: Dpid, cause: &str) {
        self.channel = None;
        self.is_open = false;
        if self.last_failure.replace(cause.to_owned()).as_deref() != Some(cause) {
            tracing::warn!(
                switch = %dpid,
                "no connection to the controller: {cause} (check that an OpenFlow 1.3 controller \
                 listens at the address given; the proxy tries again in each cycle)"
            );
        }
    }

    pub(super) fn set_role(&mut self, dpid: Dpid, role: Role) {
        self.is_slave = role == Role::Slave;
        if self.is_slave {
            tracing::warn!(
                switch = %dpid,
                "the controller has the slave role, so the proxy cannot move this switch's rules"
            );
        }
    }

    pub(crate) fn is_slave(&self) -> bool {
        self.is_slave
    }

    /// Returns whether the controller wants a message with this `OFPR_*` or `OFPRR_*` reason.
    pub(crate) fn wants(&self, message: AsyncMessage, reason: u8) -> bool {
        let mask = self.async_config[message as usize][usize::from(self.is_slave)];
        mask.checked_shr(reason.into()).is_some_and(|bits| bits & 1 != 0)
    }

    /// Returns whether the flow-mod with this number has been answered with an error.
    pub(crate) fn has_refused(&self, number: u64) -> bool {
        self.last_refused == Some(number)
    }
}
