//! Experimenter messages in OpenFlow 1.3, as far as a proxy must understand them. Nothing here is a
//! stable interface.

use bytes::BytesMut;

use super::message::{Message, MessageType};
use super::to_switch::ToSwitch;
use crate::Role;
use crate::Version::V13;
use crate::connection::{BundledRequest, Bundles};
use crate::wire::bundle::{self, BundleCommand, BundleHeader};
use crate::wire::error::OfpError::{self, *};
use crate::wire::experimenter::*;
use crate::wire::header::{OFPT_EXPERIMENTER, OFPT_MULTIPART_REQUEST};
use crate::wire::protocol::{PacketInFormat, Protocol};
use crate::wire::reader::Reader;
use crate::wire::request::{self, Request};
use crate::wire::writer::Writer;
use crate::wire::{error_message, role};

/// Open vSwitch's `NXT_TLV_TABLE_MOD`, `NXT_TLV_TABLE_REQUEST`, `NXT_CT_FLUSH_ZONE` and
/// `NXT_CT_FLUSH`.
const NICIRA_MESSAGES_WITHOUT_RULES: [u32; 4] = [24, 25, 29, 32];
/// Open vSwitch's `NXST_IPFIX_BRIDGE` and `NXST_IPFIX_FLOW`.
const NICIRA_STATISTICS_WITHOUT_RULES: [u32; 2] = [3, 4];
/// The most memory in the open bundles of one connection.
const MAX_BUNDLE_BYTES: usize = 256 << 20;
/// The id and the flags (`OFPBF_ATOMIC` and `OFPBF_ORDERED`) of the bundles that a proxy sends.
const OWN_BUNDLE: BundleHeader = BundleHeader { id: 1, flags: 3 };

/// What an experimenter message from a controller means to a proxy.
#[derive(Debug)]
pub enum Extension {
    /// It is for [`OpenBundles::receive`].
    Bundle,
    /// It gives some of the masks of [`ToSwitch::SetAsync`].
    SetAsync([[Option<u32>; 2]; 3]),
    /// It neither changes nor shows rules, and changes the form of no message.
    Harmless,
    /// It may do one of those things.
    Other {
        /// The experimenter's id.
        experimenter: u32,
        /// The experimenter's own number for the message.
        subtype: u32,
    },
}

/// The bundles that a controller has opened on its connection to a proxy.
#[derive(Default)]
pub struct OpenBundles(Bundles);

/// What a proxy must do for a message about a bundle.
pub enum BundleTask {
    /// Nothing, because the message has been added.
    Nothing,
    /// Send this reply or error.
    Answer(Message),
    /// Carry out a bundle.
    Commit(Commit),
}

/// A bundle that is to be carried out.
pub struct Commit {
    /// Its messages, in order.
    pub messages: Vec<Message>,
    /// The `OFPBCT_COMMIT_REPLY`.
    pub success: Message,
    /// The error `OFPBFC_MSG_FAILED`.
    pub failure: Message,
}

impl OpenBundles {
    /// Takes a message for which [`Message::extension`] gives [`Extension::Bundle`].
    pub fn receive(&mut self, message: &Message) -> BundleTask {
        self.try_receive(message).unwrap_or_else(|error| BundleTask::Answer(message.error(error)))
    }

    fn try_receive(&mut self, message: &Message) -> Result<BundleTask, OfpError> {
        let mut body = message.body();
        if body.skip(4)?.u32()? == ONFT_BUNDLE_ADD_MESSAGE {
            let (header, inner) = bundle::read_add(body, message.xid())?;
            // A message that cannot be decoded here may be valid for the switch, which judges it
            // when the bundle is committed.
            if let Ok(Request::FlowMod { command, .. }) = decode(inner) {
                command.validate()?;
            }
            let request = BundledRequest { request: Request::Ignored, message: inner.into() };
            self.0.add(header, request, MAX_BUNDLE_BYTES.saturating_sub(self.0.bytes()))?;
            return Ok(BundleTask::Nothing);
        }
        let (command, header) = bundle::read_control(body)?;
        let success =
            Message::written(|out| bundle::put_reply(out, message.xid(), command, header));
        match command {
            BundleCommand::Open => self.0.open(header)?,
            BundleCommand::Close => self.0.close(header)?,
            BundleCommand::Discard => self.0.discard(header.id)?,
            BundleCommand::Commit => {
                let requests = self.0.take_for_commit(header)?.into_iter();
                let messages =
                    requests.map(|it| Message { bytes: it.message.into(), version: V13 });
                let (messages, failure) = (messages.collect(), message.error(OFPBFC_MSG_FAILED));
                return Ok(BundleTask::Commit(Commit { messages, success, failure }));
            }
        }
        Ok(BundleTask::Answer(success))
    }
}

fn decode(message: &[u8]) -> Result<Request, OfpError> {
    request::decode(message, Protocol::new(V13), &mut Vec::new())
}

#[doc(hidden)]
impl Message {
    fn written(put: impl FnOnce(&mut Writer<'_>)) -> Self {
        let mut bytes = BytesMut::new();
        put(&mut Writer::new(&mut bytes, V13));
        Self { bytes: bytes.freeze(), version: V13 }
    }

    fn error(&self, error: OfpError) -> Self {
        Self::written(|out| error_message::put(out, error, self.xid(), &self.bytes))
    }

    /// Encodes a message in OpenFlow 1.3.
    pub fn encode(xid: u32, message: &ToSwitch) -> Self {
        Self::written(|out| message.put(out, xid))
    }

    fn bundle_control(command: BundleCommand) -> Self {
        Self::written(|out| {
            out.experimenter(ONF_EXPERIMENTER_ID, ONFT_BUNDLE_CONTROL, 0, |out| {
                out.u32(OWN_BUNDLE.id).u16(command as u16).u16(OWN_BUNDLE.flags);
            })
        })
    }

    /// Returns the request that opens a proxy's one bundle, which is atomic and ordered.
    pub fn open_bundle() -> Self {
        Self::bundle_control(BundleCommand::Open)
    }

    /// Returns the request that commits that bundle.
    pub fn commit_bundle() -> Self {
        Self::bundle_control(BundleCommand::Commit)
    }

    /// Returns the request that discards that bundle.
    pub fn discard_bundle() -> Self {
        Self::bundle_control(BundleCommand::Discard)
    }

    /// Returns the request that adds this message to that bundle.
    #[must_use]
    pub fn in_bundle(&self) -> Self {
        Self::written(|out| {
            out.experimenter(ONF_EXPERIMENTER_ID, ONFT_BUNDLE_ADD_MESSAGE, self.xid(), |out| {
                out.u32(OWN_BUNDLE.id).zeros(2).u16(OWN_BUNDLE.flags).slice(&self.bytes);
            })
        })
    }

    /// Returns the experimenter's id, the subtype and the rest of an `OFPT_EXPERIMENTER`.
    fn experimenter(&self) -> Option<(u32, u32, Reader<'_>)> {
        let mut body = (self.type_number() == Some(OFPT_EXPERIMENTER)).then(|| self.body())?;
        Some((body.u32().ok()?, body.u32().ok()?, body))
    }

    /// Returns where a message that holds another with the same xid has that second xid.
    pub(super) fn inner_xid_offset(&self) -> Option<usize> {
        match (self.kind(), self.experimenter()) {
            // An error of the type OFPET_EXPERIMENTER has the experimenter's id before its data.
            (MessageType::Error, _) if self.body().u16() == Ok(u16::MAX) => Some(20),
            (MessageType::Error, _) => Some(16),
            (_, Some((ONF_EXPERIMENTER_ID, ONFT_BUNDLE_ADD_MESSAGE, _))) => Some(28),
            _ => None,
        }
    }

    /// Says what a controller's message means to a proxy, if it is an experimenter message.
    pub fn extension(&self) -> Option<Extension> {
        if !self.is_experimenter() {
            return None;
        }
        let is_multipart = self.type_number() == Some(OFPT_MULTIPART_REQUEST);
        let mut body = self.body();
        // A message that is too short to have these is refused by any switch.
        let Ok((experimenter, subtype)) = body
            .skip(if is_multipart { 8 } else { 0 })
            .and_then(|body| Ok((body.u32()?, body.u32()?)))
        else {
            return Some(Extension::Harmless);
        };
        let other = Extension::Other { experimenter, subtype };
        Some(match (experimenter, subtype) {
            (NX_VENDOR_ID, _)
                if is_multipart && NICIRA_STATISTICS_WITHOUT_RULES.contains(&subtype) =>
            {
                Extension::Harmless
            }
            _ if is_multipart => other,
            (ONF_EXPERIMENTER_ID, ONFT_BUNDLE_CONTROL | ONFT_BUNDLE_ADD_MESSAGE) => {
                Extension::Bundle
            }
            (NX_VENDOR_ID, _) if NICIRA_MESSAGES_WITHOUT_RULES.contains(&subtype) => {
                Extension::Harmless
            }
            // These two have an effect in OpenFlow 1.0 only.
            (NX_VENDOR_ID, NXT_SET_FLOW_FORMAT | NXT_FLOW_MOD_TABLE_ID) => Extension::Harmless,
            (NX_VENDOR_ID, NXT_ROLE_REQUEST | NXT_FLOW_AGE) => Extension::Harmless,
            (NX_VENDOR_ID, _) => match decode(&self.bytes) {
                Ok(Request::SetAsync(masks)) => Extension::SetAsync(std::array::from_fn(|kind| {
                    [masks.0[kind].master, masks.0[kind].slave]
                })),
                Ok(
                    Request::SetPacketInFormat(PacketInFormat::Standard)
                    | Request::SetControllerId(0),
                ) => Extension::Harmless,
                _ => other,
            },
            _ => other,
        })
    }

    /// Returns the role in a switch's `NXT_ROLE_REPLY` or `ONFT_ROLE_STATUS`.
    pub fn role_in_extension(&self) -> Option<Role> {
        match self.experimenter()? {
            (NX_VENDOR_ID, NXT_ROLE_REPLY, body) => role::read_nicira(body).ok(),
            (ONF_EXPERIMENTER_ID, ONFT_ROLE_STATUS, mut body) => {
                role::from_number(body.u32().ok()?).ok()
            }
            _ => None,
        }
    }
}
