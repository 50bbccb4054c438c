//! eBPF socket filters that record how a GSO frame is to be segmented.
//!
//! A virtio header cannot describe segmented SCTP, nor segmented UDP before Linux 6.2, and a UDP
//! socket provides no virtio header at all. A filter, however, can read a frame's `gso_size` and
//! `gso_segs`. It stores them in a map, with the frame's length and first bytes as the key, and we
//! look them up after receiving the frame. Two frames with the same key are therefore taken to have
//! the same segment size.

use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::sync::LazyLock;

use super::bpf::Condition::{AtMost, Equal, NotEqual};
use super::bpf::Register::{R0, R1, R2, R3, R4, R6, R7, R10};
use super::bpf::{Assembler, Helper, Jump, Map, ProgramType, skb};
use super::syscall::set_option;
use super::virtio;
use crate::frame::{ETH_HLEN, GsoInfo, ether_type, protocol};
use crate::tunnel::UDP_HEADER_LEN;

/// The size of a key: four bytes of the frame's length, and then its first bytes, padded with
/// zeros.
const KEY_LEN: usize = 192;
/// The size of the map. It limits the GSO frames that can wait in all sockets together.
const MAX_ENTRIES: u32 = 16_384;
/// A socket filter returns the number of bytes that the socket gets.
const ACCEPT: i32 = -1;
const REJECT: i32 = 0;

/// Which frames a socket receives.
#[derive(Clone, Copy)]
pub(super) enum Selection {
    /// The frames whose offload state a virtio header is certain to describe.
    Described,
    /// All other frames. The filter records their segmentation.
    Undescribed,
    /// All packets of a tunnel's UDP socket. The filter records the segmentation of the inner
    /// frames. It sees the UDP header, which the socket does not return.
    UdpTunnel,
    /// The same for a raw socket, which returns all that the filter sees.
    RawTunnel,
}

pub(super) struct GsoFilters {
    map: Map,
    described: OwnedFd,
    undescribed: OwnedFd,
    udp_tunnel: OwnedFd,
    raw_tunnel: OwnedFd,
}

static FILTERS: LazyLock<io::Result<GsoFilters>> = LazyLock::new(GsoFilters::load);

impl GsoFilters {
    /// The filters of this process. The first call loads them into the kernel.
    pub(super) fn shared() -> Result<&'static Self, &'static io::Error> {
        FILTERS.as_ref()
    }

    fn load() -> io::Result<Self> {
        let map = Map::new(KEY_LEN, MAX_ENTRIES)?;

        let mut described = Assembler::default();
        let is_described = jump_if_described(&mut described);
        described.exit_with(REJECT);
        described.set_jump_target(is_described);
        described.exit_with(ACCEPT);

        let mut undescribed = Assembler::default();
        let is_described = jump_if_described(&mut undescribed);
        record_and_accept(&mut undescribed, &map, 0);
        undescribed.set_jump_target(is_described);
        undescribed.exit_with(REJECT);

        let tunnel = |skipped: usize| {
            let mut code = Assembler::default();
            let is_not_gso = jump_if_not_gso(&mut code);
            record_and_accept(&mut code, &map, skipped as i32);
            code.set_jump_target([is_not_gso]);
            code.exit_with(ACCEPT);
            code.load_as(ProgramType::SocketFilter)
        };

        Ok(Self {
            described: described.load_as(ProgramType::SocketFilter)?,
            undescribed: undescribed.load_as(ProgramType::SocketFilter)?,
            udp_tunnel: tunnel(UDP_HEADER_LEN)?,
            raw_tunnel: tunnel(0)?,
            map,
        })
    }

    /// Replaces the filter of `socket`.
    pub(super) fn attach(&self, socket: &impl AsFd, selection: Selection) -> io::Result<()> {
        let program = match selection {
            Selection::Described => &self.described,
            Selection::Undescribed => &self.undescribed,
            Selection::UdpTunnel => &self.udp_tunnel,
            Selection::RawTunnel => &self.raw_tunnel,
        };
        set_option(socket, libc::SOL_SOCKET, libc::SO_ATTACH_BPF, &program.as_raw_fd())
    }

    /// Returns what a filter recorded for `frame`. This makes a system call.
    pub(super) fn look_up(&self, frame: &[u8]) -> Option<GsoInfo> {
        let mut key = [0; KEY_LEN];
        let start = &frame[..frame.len().min(KEY_LEN - 4)];
        key[..4].copy_from_slice(&(frame.len() as u32).to_ne_bytes());
        key[4..][..start.len()].copy_from_slice(start);
        let [size, segments] = self.map.get(&key)?;
        Some(GsoInfo { size: size as usize, segments: segments as usize })
    }
}

/// Starts a program, and jumps if the packet is no GSO frame. R6 then points to the packet, and R7
/// holds its `gso_size`.
fn jump_if_not_gso(code: &mut Assembler) -> Jump {
    code.copy(R6, R1, 0);
    code.load(R7, R6, skb::GSO_SIZE);
    code.jump_if(R7, Equal, 0)
}

/// Starts a program, and jumps if a virtio header can describe the frame.
fn jump_if_described(code: &mut Assembler) -> Vec<Jump> {
    let mut jumps = vec![jump_if_not_gso(code)];
    if virtio::has_udp_segmentation() {
        jumps.push(code.jump_if(R7, NotEqual, GsoInfo::BY_FRAGS as i32));
        return jumps;
    }
    // A filter cannot read `gso_type`, so only plain TCP is known to be safe.
    for (kind, protocol_at) in [(ether_type::IPV4, 9), (ether_type::IPV6, 6)] {
        code.load(R0, R6, skb::PROTOCOL);
        let is_other = code.jump_if(R0, NotEqual, kind.to_be().into());
        code.load_packet_byte(ETH_HLEN as i32 + protocol_at);
        jumps.push(code.jump_if(R0, Equal, protocol::TCP.into()));
        code.set_jump_target([is_other]);
    }
    jumps
}

/// Stores the segmentation of the frame that starts `skipped` bytes into the packet, and accepts
/// the packet.
fn record_and_accept(code: &mut Assembler, map: &Map, skipped: i32) {
    const KEY_AT: i16 = -(KEY_LEN as i16);
    const VALUE_AT: i16 = KEY_AT - 8;
    const MAX_COPIED: i32 = KEY_LEN as i32 - 4;
    for offset in (KEY_AT..0).step_by(8) {
        code.clear(offset);
    }
    code.store(VALUE_AT, R7);
    code.load(R0, R6, skb::GSO_SEGS);
    code.store(VALUE_AT + 4, R0);

    code.load(R0, R6, skb::LEN);
    code.copy(R4, R0, -skipped);
    code.store(KEY_AT, R4);
    let fits = code.jump_if(R4, AtMost, MAX_COPIED);
    code.set(R4, MAX_COPIED);
    code.set_jump_target([fits]);
    let is_empty = code.jump_if(R4, AtMost, 0);
    code.copy(R1, R6, 0);
    code.set(R2, skipped);
    code.copy(R3, R10, (KEY_AT + 4).into());
    code.call(Helper::SkbLoadBytes);

    code.load_map(R1, map);
    code.copy(R2, R10, KEY_AT.into());
    code.copy(R3, R10, VALUE_AT.into());
    code.set(R4, 0);
    code.call(Helper::MapUpdateElem);
    code.set_jump_target([is_empty]);
    code.exit_with(ACCEPT);
}
