//! Socket filters that tell us what the kernel does not: how a GSO frame is to be segmented.
//!
//! A virtio header cannot describe segmented SCTP, nor segmented UDP before Linux 6.2, and a UDP
//! socket has no such header at all. An eBPF filter can read a frame's `gso_size` and `gso_segs`.
//! It records them in a map under the frame's length and first bytes, where we look them up. Two
//! frames that agree in those and wait at the same time are taken to be segmented alike.

use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::sync::LazyLock;

use super::bpf::Condition::{AtMost, Equal, NotEqual};
use super::bpf::Register::{R0, R1, R2, R3, R4, R6, R7, R10};
use super::bpf::{Code, Helper, Jump, Map, ProgramType, skb};
use super::packet_socket::set_option;
use super::virtio;
use crate::frame::{ETHERNET, GsoInfo, ether_type, protocol};

/// A key is the frame's length in four bytes, and then its start, padded with zeros.
const KEY: usize = 192;
/// The most frames that can wait in all sockets together and still be found.
const ENTRIES: u32 = 16_384;
/// The UDP and VXLAN headers, which a filter on a UDP socket sees in front of the frame.
const TUNNEL_HEADERS: i32 = 16;
/// What a socket filter returns: how many bytes the socket gets.
const ACCEPT: i32 = -1;
const REJECT: i32 = 0;

/// Which frames a socket receives.
#[derive(Clone, Copy)]
pub(super) enum Selection {
    /// Those that a virtio header is sure to describe.
    Described,
    /// All others. Their segmentation is recorded.
    Undescribed,
    /// All VXLAN datagrams. The segmentation of the frames in them is recorded.
    Tunnelled,
}

pub(super) struct GsoFilters {
    map: Map,
    described: OwnedFd,
    undescribed: OwnedFd,
    tunnelled: OwnedFd,
}

static FILTERS: LazyLock<io::Result<GsoFilters>> = LazyLock::new(GsoFilters::load);

impl GsoFilters {
    /// The process's filters, which the first call loads.
    pub(super) fn shared() -> Result<&'static Self, &'static io::Error> {
        FILTERS.as_ref()
    }

    fn load() -> io::Result<Self> {
        let map = Map::new(KEY, ENTRIES)?;

        let mut described = Code::default();
        let is_described = jump_if_described(&mut described);
        described.exit_with(REJECT);
        described.land(is_described);
        described.exit_with(ACCEPT);

        let mut undescribed = Code::default();
        let is_described = jump_if_described(&mut undescribed);
        record_and_accept(&mut undescribed, &map, 0);
        undescribed.land(is_described);
        undescribed.exit_with(REJECT);

        let mut tunnelled = Code::default();
        let is_single = jump_if_single(&mut tunnelled);
        record_and_accept(&mut tunnelled, &map, TUNNEL_HEADERS);
        tunnelled.land([is_single]);
        tunnelled.exit_with(ACCEPT);

        Ok(Self {
            described: described.load_as(ProgramType::SocketFilter)?,
            undescribed: undescribed.load_as(ProgramType::SocketFilter)?,
            tunnelled: tunnelled.load_as(ProgramType::SocketFilter)?,
            map,
        })
    }

    /// Replaces the filter of `socket`.
    pub(super) fn attach(&self, socket: &impl AsFd, selection: Selection) -> io::Result<()> {
        let program = match selection {
            Selection::Described => &self.described,
            Selection::Undescribed => &self.undescribed,
            Selection::Tunnelled => &self.tunnelled,
        };
        set_option(socket, libc::SOL_SOCKET, libc::SO_ATTACH_BPF, &program.as_raw_fd())
    }

    /// What a filter recorded of this frame. It takes a system call.
    pub(super) fn look_up(&self, frame: &[u8]) -> Option<GsoInfo> {
        let mut key = [0; KEY];
        let start = &frame[..frame.len().min(KEY - 4)];
        key[..4].copy_from_slice(&(frame.len() as u32).to_ne_bytes());
        key[4..][..start.len()].copy_from_slice(start);
        let [size, segments] = self.map.get(&key)?;
        Some(GsoInfo { size: size as usize, segments: segments as usize })
    }
}

/// Starts a program: R6 becomes the packet, and R7 its `gso_size`.
fn jump_if_single(code: &mut Code) -> Jump {
    code.copy(R6, R1, 0);
    code.load(R7, R6, skb::GSO_SIZE);
    code.jump_if(R7, Equal, 0)
}

fn jump_if_described(code: &mut Code) -> Vec<Jump> {
    let mut jumps = vec![jump_if_single(code)];
    if virtio::has_udp_segmentation() {
        jumps.push(code.jump_if(R7, NotEqual, GsoInfo::BY_FRAGS as i32));
        return jumps;
    }
    // A filter cannot read `gso_type`, so only plain TCP is known to be safe.
    for (kind, protocol_at) in [(ether_type::IPV4, 9), (ether_type::IPV6, 6)] {
        code.load(R0, R6, skb::PROTOCOL);
        let is_other = code.jump_if(R0, NotEqual, kind.to_be().into());
        code.load_packet_byte(ETHERNET as i32 + protocol_at);
        jumps.push(code.jump_if(R0, Equal, protocol::TCP.into()));
        code.land([is_other]);
    }
    jumps
}

/// Records the frame that starts `skipped` bytes into the packet.
fn record_and_accept(code: &mut Code, map: &Map, skipped: i32) {
    const KEY_AT: i16 = -(KEY as i16);
    const VALUE_AT: i16 = KEY_AT - 8;
    const MOST: i32 = KEY as i32 - 4;
    for offset in (KEY_AT..0).step_by(8) {
        code.clear(offset);
    }
    code.store(VALUE_AT, R7);
    code.load(R0, R6, skb::GSO_SEGS);
    code.store(VALUE_AT + 4, R0);

    code.load(R0, R6, skb::LEN);
    code.copy(R4, R0, -skipped);
    code.store(KEY_AT, R4);
    let fits = code.jump_if(R4, AtMost, MOST);
    code.set(R4, MOST);
    code.land([fits]);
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
    code.land([is_empty]);
    code.exit_with(ACCEPT);
}
