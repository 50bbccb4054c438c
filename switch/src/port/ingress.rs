//! Keeps a port's frames from the machine's own stack.
//!
//! Linux hands a frame to packet sockets, then to `tc` filters, to nftables, to VLAN interfaces,
//! to Open vSwitch's datapath, and last to its own protocols. A packet socket gets only a copy, so
//! a host could reach the machine whatever the flow tables say. We therefore drop the original:
//! with [nftables](super::nftables), or with a tcx program on a kernel that lacks its ingress
//! hook. The kernel removes either when the process ends.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Once};

use parking_lot::RwLock;

use super::bpf::Condition::{AnyBitOf, Equal};
use super::bpf::Register::{R0, R1};
use super::bpf::{self, Code, ProgramType, skb};
use super::link::{Link, VlanTag};
use super::nftables::DropChain;
use super::packet_socket::PacketSocket;
use crate::Frame;

pub(super) enum IngressDrop {
    Nftables(DropChain),
    Tcx { _link: OwnedFd },
}

impl IngressDrop {
    /// Warns if it cannot be done, or if the machine seems to be using the interface.
    pub(super) fn new(link: &Link, socket: &PacketSocket) -> Option<Self> {
        let name = link.name.escape_debug();
        if link.is_loopback {
            tracing::warn!(
                "{name} is the loopback interface, so its frames still reach the machine"
            );
            return None;
        }
        let made = Self::by_nftables(link, socket).or_else(|first| {
            Self::by_tcx(link.index).map_err(|second| format!("nftables: {first}; tcx: {second}"))
        });
        let warn = |causes: &String| {
            static WARNING: Once = Once::new();
            WARNING.call_once(|| {
                tracing::warn!(
                    "hosts on {name} and other ports can reach this machine past the flow tables, \
                     as their frames cannot be dropped at ingress ({causes}); that needs \
                     CAP_NET_ADMIN, and Linux 5.12 with CONFIG_NF_TABLES_NETDEV or Linux 6.6"
                );
            });
        };
        let made = made.inspect_err(warn).ok()?;
        if let Some(address) = socket.ipv4_address_of(&link.name) {
            tracing::warn!(
                "{name} has the address {address}, but as a port it gives its frames to the switch \
                 alone; move the address to the bridge's local port"
            );
        }
        if let Some(master) = link.master.and_then(|index| Link::by_index(index).ok()) {
            tracing::warn!(
                "{name} belongs to {}, but as a port it gives its frames to the switch alone",
                master.name.escape_debug()
            );
        }
        Some(made)
    }

    fn by_nftables(link: &Link, socket: &PacketSocket) -> io::Result<Self> {
        // Lets a test of a debug build stand in for a kernel without nftables.
        if cfg!(debug_assertions) && std::env::var_os("FLOWSWITCH_NO_NFTABLES").is_some() {
            return Err(io::ErrorKind::Unsupported.into());
        }
        DropChain::new(&link.name, socket.namespace()).map(Self::Nftables)
    }

    /// The program drops the same frames as a [`DropChain`], but before `tc` filters see them.
    fn by_tcx(index: u32) -> io::Result<Self> {
        const TCX_NEXT: i32 = -1;
        const TCX_DROP: i32 = 2;
        static PROGRAM: LazyLock<io::Result<OwnedFd>> = LazyLock::new(|| {
            let mut code = Code::default();
            code.load(R0, R1, skb::VLAN_PRESENT);
            let is_untagged = code.jump_if(R0, Equal, 0);
            code.load(R0, R1, skb::VLAN_TCI);
            let has_id = code.jump_if(R0, AnyBitOf, 0xfff);
            code.land([is_untagged]);
            code.exit_with(TCX_DROP);
            code.land([has_id]);
            code.exit_with(TCX_NEXT);
            code.load_as(ProgramType::SchedCls)
        });
        let program = PROGRAM.as_ref().map_err(|error| io::Error::other(error.to_string()))?;
        Ok(Self::Tcx { _link: bpf::attach_to_ingress(program, index)? })
    }
}

/// The VLAN interfaces on top of a port. Their frames are not the port's, as under Open vSwitch.
#[derive(Default)]
pub(super) struct VlanInterfaces {
    exist: AtomicBool,
    tags: RwLock<Vec<VlanTag>>,
}

impl VlanInterfaces {
    pub(super) fn set(&self, tags: Vec<VlanTag>) {
        self.exist.store(!tags.is_empty(), Ordering::Relaxed);
        *self.tags.write() = tags;
    }

    /// Whether one of them receives `frame`.
    #[inline]
    pub(super) fn receive(&self, frame: &Frame) -> bool {
        if !self.exist.load(Ordering::Relaxed) {
            return false;
        }
        let Some(&[a, b, c, d]) = frame.bytes().get(12..16) else { return false };
        let (kind, id) = (u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d]) & 0xfff);
        id != 0 && self.tags.read().contains(&VlanTag { kind, id })
    }
}
