//! A whole message as text: its name, version and xid, and then its body.

use data_encoding::HEXLOWER;

use super::line::{self, Line};
use super::{flows, groups, multipart, names, packets, settings};
use crate::Version::{self, V10, V14};
use crate::console;
use crate::text::show_port;
use crate::wire::error::OfpError::{self, *};
use crate::wire::error::WireCode;
use crate::wire::experimenter::*;
use crate::wire::flow_mod::FlowModMessage;
use crate::wire::header::*;
use crate::wire::multipart::MultipartHeader;
use crate::wire::protocol::{FlowFormat, PacketInFormat, Protocol};
use crate::wire::reader::Reader;
use crate::wire::{async_config, ct_flush, error_message, header};

/// How much of a message that cannot be decoded is shown.
const MAX_HEX_BYTES: usize = 128;
/// An error can hold a bundle add, which holds a flow-mod. Deeper messages are not shown.
const MAX_DEPTH: usize = 3;

/// Returns one line for `message`, which may be any bytes at all. The version is the one in its own
/// header, and `protocol` supplies only the connection's Nicira formats.
pub(crate) fn describe(message: &[u8], protocol: Protocol) -> String {
    let mut printer = Printer { line: Line::default(), protocol, depth: 0 };
    printer.message(message);
    printer.line.finish()
}

struct Printer {
    line: Line,
    protocol: Protocol,
    /// How many messages enclose the next one.
    depth: usize,
}

/// Returns the most specific name that a message's type and the start of its body give.
fn name(message_type: u8, mut body: Reader<'_>) -> Option<String> {
    let specific = match message_type {
        OFPT_EXPERIMENTER => {
            body.u32().ok().zip(body.u32().ok()).and_then(|(experimenter, subtype)| {
                names::experimenter_type(experimenter, subtype).map(str::to_owned)
            })
        }
        OFPT_MULTIPART_REQUEST | OFPT_MULTIPART_REPLY => {
            let suffix = if message_type == OFPT_MULTIPART_REPLY { "reply" } else { "request" };
            let header = MultipartHeader::read(&mut body).ok();
            header
                .and_then(|header| names::multipart_type(header.multipart_type))
                .map(|name| format!("{name} {suffix}"))
        }
        _ => None,
    };
    specific.or_else(|| names::message_type(message_type).map(str::to_owned))
}

impl Printer {
    fn message(&mut self, bytes: &[u8]) {
        let Some(header) = Header::peek(bytes).filter(|_| self.depth < MAX_DEPTH) else { return };
        let message = &bytes[..header.length.clamp(HEADER_LEN, bytes.len())];
        // A hello or an error may have a version that is not supported. The newest layout fits those.
        let known_version = Version::from_wire(header.version);
        let version = known_version.unwrap_or(V14);
        let body = Reader::new(&message[HEADER_LEN..], version);
        let message_type = header::type_from_wire(version, header.message_type);
        match message_type.and_then(|number| name(number, body.clone())) {
            Some(name) => self.line.word(name),
            None => self.line.word(format_args!("unknown type {}", header.message_type)),
        };
        match header.version {
            1 => &mut self.line,
            number @ 2..=6 => self.line.word(format_args!("(OF1.{})", number - 1)),
            number => self.line.word(format_args!("(OF {number:#04x})")),
        };
        self.line.word(format_args!("(xid={:#x}):", header.xid));
        if message.len() < header.length {
            self.line.word(format_args!(
                "(***truncated to {} bytes from {}***)",
                message.len(),
                header.length
            ));
            return;
        }
        self.depth += 1;
        self.protocol.version = version;
        let result = match message_type {
            _ if header.length < HEADER_LEN => Err(OFPBRC_BAD_LEN),
            Some(number @ (OFPT_HELLO | OFPT_ERROR)) => self.body(number, body, message),
            _ if known_version.is_none() => Err(OFPBRC_BAD_VERSION),
            Some(number) => self.body(number, body, message),
            None => Err(OFPBRC_BAD_TYPE),
        };
        if let Err(error) = result {
            let hex = HEXLOWER.encode(&message[..message.len().min(MAX_HEX_BYTES)]);
            let rest = if message.len() > MAX_HEX_BYTES { "..." } else { "" };
            self.line.word(format_args!("***decode error: {}*** {hex}{rest}", error.ovs_name()));
        }
    }

    fn body(
        &mut self,
        message_type: u8,
        mut body: Reader<'_>,
        message: &[u8],
    ) -> Result<(), OfpError> {
        let (line, protocol) = (&mut self.line, self.protocol);
        match message_type {
            OFPT_HELLO => settings::hello(line, message),
            OFPT_ERROR => self.error(body)?,
            OFPT_ECHO_REQUEST | OFPT_ECHO_REPLY => {
                _ = line.word(format_args!("{} bytes of payload", body.len()))
            }
            OFPT_EXPERIMENTER => self.experimenter(body)?,
            OFPT_FEATURES_REQUEST
            | OFPT_GET_CONFIG_REQUEST
            | OFPT_BARRIER_REQUEST
            | OFPT_BARRIER_REPLY
            | OFPT_GET_ASYNC_REQUEST => body.end(())?,
            OFPT_FEATURES_REPLY => settings::features(line, body)?,
            OFPT_GET_CONFIG_REPLY | OFPT_SET_CONFIG => settings::switch_config(line, body)?,
            OFPT_PACKET_IN => packets::packet_in(line, body, PacketInFormat::Standard)?,
            OFPT_FLOW_REMOVED => flows::flow_removed(line, body, FlowFormat::Standard)?,
            OFPT_PORT_STATUS => settings::port_status(line, body)?,
            OFPT_PACKET_OUT => packets::packet_out(line, body)?,
            OFPT_FLOW_MOD => flows::flow_mod(
                line,
                FlowModMessage::read(body, protocol, &mut Vec::new())?,
                protocol,
            )?,
            OFPT_GROUP_MOD => groups::group_mod(line, body)?,
            OFPT_PORT_MOD => settings::port_mod(line, body)?,
            OFPT_TABLE_MOD => settings::table_mod(line, body)?,
            OFPT_MULTIPART_REQUEST => multipart::request(line, body)?,
            OFPT_MULTIPART_REPLY => multipart::reply(line, body)?,
            OFPT_QUEUE_GET_CONFIG_REQUEST | OFPT_QUEUE_GET_CONFIG_REPLY => {
                _ = line.word(format_args!("port={}", show_port(body.port()?)))
            }
            OFPT_ROLE_REQUEST | OFPT_ROLE_REPLY => settings::role(line, body)?,
            OFPT_GET_ASYNC_REPLY | OFPT_SET_ASYNC if body.version < V14 => {
                settings::async_config(line, async_config::read_masks(body)?)
            }
            OFPT_GET_ASYNC_REPLY | OFPT_SET_ASYNC => {
                settings::async_config(line, async_config::read_properties(body, &mut Vec::new())?)
            }
            OFPT_METER_MOD => groups::meter_mod(line, body)?,
            OFPT_ROLE_STATUS => settings::role_status(line, body)?,
            OFPT_TABLE_STATUS => settings::table_status(line, body)?,
            OFPT_REQUESTFORWARD => self.message(body.rest()),
            OFPT_BUNDLE_CONTROL => self.bundle_control(body)?,
            OFPT_BUNDLE_ADD_MESSAGE => self.bundle_add(body)?,
            _ => return Err(OFPBRC_BAD_TYPE),
        }
        Ok(())
    }

    fn experimenter(&mut self, mut body: Reader<'_>) -> Result<(), OfpError> {
        let (experimenter, subtype, line) = (body.u32()?, body.u32()?, &mut self.line);
        match (experimenter, subtype) {
            (NX_VENDOR_ID, NXT_ROLE_REQUEST | NXT_ROLE_REPLY) => settings::nicira_role(line, body)?,
            (NX_VENDOR_ID, NXT_SET_FLOW_FORMAT) => {
                _ = line.word(format_args!(
                    "format={}",
                    line::name_of(body.u32()?, &["openflow10", "", "nxm"])
                ))
            }
            (NX_VENDOR_ID, NXT_FLOW_MOD) => flows::flow_mod(
                line,
                FlowModMessage::read_nicira(body, self.protocol)?,
                self.protocol,
            )?,
            (NX_VENDOR_ID, NXT_FLOW_REMOVED) => flows::flow_removed(line, body, FlowFormat::Nxm)?,
            (NX_VENDOR_ID, NXT_FLOW_MOD_TABLE_ID) => {
                _ = line.word(if body.u8()? == 0 { "disable" } else { "enable" })
            }
            (NX_VENDOR_ID, NXT_SET_PACKET_IN_FORMAT) => {
                let names = ["standard", "nxt_packet_in", "nxt_packet_in2"];
                line.word(format_args!("format={}", line::name_of(body.u32()?, &names)));
            }
            (NX_VENDOR_ID, NXT_PACKET_IN) => {
                packets::packet_in(line, body, PacketInFormat::Nicira)?
            }
            (NX_VENDOR_ID, NXT_PACKET_IN2 | NXT_RESUME) => {
                packets::packet_in(line, body, PacketInFormat::Nicira2)?
            }
            (NX_VENDOR_ID, NXT_FLOW_AGE | NXT_TLV_TABLE_REQUEST) => {}
            (NX_VENDOR_ID, NXT_TLV_TABLE_MOD) => super::tlv_table::table_mod(line, body)?,
            (NX_VENDOR_ID, NXT_TLV_TABLE_REPLY) => super::tlv_table::reply(line, body)?,
            (NX_VENDOR_ID, NXT_CT_FLUSH_ZONE) => {
                _ = line.word(format_args!("zone_id={}", ct_flush::read_zone(body)?))
            }
            (NX_VENDOR_ID, NXT_CT_FLUSH) => _ = line.word(ct_flush::read(body)?),
            (NX_VENDOR_ID, NXT_SET_ASYNC_CONFIG) => {
                settings::async_config(line, async_config::read_masks(body)?)
            }
            (NX_VENDOR_ID, NXT_SET_ASYNC_CONFIG2) => {
                settings::async_config(line, async_config::read_properties(body, &mut Vec::new())?)
            }
            (NX_VENDOR_ID, NXT_SET_CONTROLLER_ID) => {
                _ = line.word(format_args!("id={}", body.skip(6)?.u16()?))
            }
            (NX_VENDOR_ID, NXT_GROUP_MOD) if body.version == V10 => groups::group_mod(line, body)?,
            (NX_VENDOR_ID, NXT_FLOW_MONITOR_CANCEL)
            | (ONF_EXPERIMENTER_ID, ONFT_FLOW_MONITOR_CANCEL) => {
                _ = line.word(format_args!("id={}", body.u32()?))
            }
            (ONF_EXPERIMENTER_ID, ONFT_ROLE_STATUS) => settings::role_status(line, body)?,
            (ONF_EXPERIMENTER_ID, ONFT_BUNDLE_CONTROL) => self.bundle_control(body)?,
            (ONF_EXPERIMENTER_ID, ONFT_BUNDLE_ADD_MESSAGE) => self.bundle_add(body)?,
            (FLOWSWITCH_EXPERIMENTER_ID, console::REQUEST) => {
                _ = line.word(String::from_utf8_lossy(body.rest()))
            }
            (FLOWSWITCH_EXPERIMENTER_ID, _) => {
                _ = line.word(format_args!("({} bytes)", body.len()))
            }
            _ => {
                _ = line.word(format_args!(
                    "experimenter={experimenter:#x} subtype={subtype} ({} bytes)",
                    body.len()
                ))
            }
        }
        Ok(())
    }

    /// Appends an error's name, and then the message that it refuses.
    fn error(&mut self, mut body: Reader<'_>) -> Result<(), OfpError> {
        let code = error_message::read_code(&mut body)?;
        match (OfpError::with_code(code, body.version), code) {
            (Some(error), _) => self.line.word(error.ovs_name()),
            (None, WireCode::Standard(error_type, code) | WireCode::Nicira10(error_type, code)) => {
                self.line.word(format_args!("type={error_type} code={code}"))
            }
            (None, WireCode::Nicira(code) | WireCode::Onf(code)) => {
                self.line.word(format_args!("exp_type={code}"))
            }
        };
        // The data of OFPET_HELLO_FAILED is text.
        if matches!(code, WireCode::Standard(0, _)) {
            self.line.word(String::from_utf8_lossy(body.rest()));
        } else {
            self.message(body.rest());
        }
        Ok(())
    }

    fn bundle_flags(&mut self, flags: u16) {
        let names = line::flag_names(flags.into(), &["atomic", "ordered"]);
        self.line.word(format_args!(
            "flags={}",
            if flags == 0 { "0".to_owned() } else { names.join(" ") }
        ));
    }

    fn bundle_control(&mut self, mut body: Reader<'_>) -> Result<(), OfpError> {
        let (id, number, flags) = (body.u32()?, body.u16()?, body.u16()?);
        let command = ["OPEN", "CLOSE", "COMMIT", "DISCARD"]
            .get(usize::from(number / 2))
            .ok_or(OFPBFC_BAD_TYPE)?;
        let suffix = if number % 2 == 0 { "REQUEST" } else { "REPLY" };
        self.line.word(format_args!("bundle_id={id:#x} type={command}_{suffix}"));
        self.bundle_flags(flags);
        Ok(())
    }

    fn bundle_add(&mut self, mut body: Reader<'_>) -> Result<(), OfpError> {
        self.line.word(format_args!("bundle_id={:#x}", body.u32()?));
        self.bundle_flags(body.skip(2)?.u16()?);
        self.message(body.rest());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Version::V13;

    /// Random bodies are mostly zeros and small numbers, so that they pass the first length checks.
    #[test]
    fn any_bytes_give_one_line_that_has_the_xid() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100_000 {
            let (version, message_type) = (random.u8(0..8), random.u8(0..37));
            let mut message = vec![version, message_type, 0, 0, 0, 0, 0, 9];
            if message_type == OFPT_EXPERIMENTER {
                message.extend([NX_VENDOR_ID, random.u32(10..32)].map(u32::to_be_bytes).concat());
            }
            for _ in 0..random.usize(0..24) * 4 {
                message
                    .push([0, 0, 0, 0, 0, 1, 4, 8, 16, 0xff, random.u8(..)][random.usize(0..11)]);
            }
            message[3] = if random.u8(..) < 8 { random.u8(..) } else { message.len() as u8 };
            let line = describe(&message, Protocol::new(V13));
            assert!(line.contains("(xid=0x9):") && !line.contains('\n'), "{line}");
        }
    }

    #[test]
    fn errors_inside_errors_are_followed_only_a_few_levels() {
        let mut message = Vec::new();
        for _ in 0..5_000 {
            let [high, low] = (message.len() as u16 + 12).to_be_bytes();
            message.splice(..0, [4, OFPT_ERROR, high, low, 0, 0, 0, 1, 0, 1, 0, 1]);
        }
        let line = describe(&message, Protocol::new(V13));
        assert_eq!(line, ["OFPT_ERROR (OF1.3) (xid=0x1): OFPBRC_BAD_TYPE"; MAX_DEPTH].join(" "));
    }
}
