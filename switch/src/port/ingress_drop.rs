//! Keeps the frames that a port receives from reaching the machine's own network stack.
//!
//! Linux passes a received frame to packet sockets, `tc` filters, nftables, VLAN interfaces, Open
//! vSwitch's kernel datapath, and last its own protocols, in that order. A packet socket gets only
//! a copy, so a host could reach the machine whatever the flow tables say. We therefore drop the
//! original with [nftables](super::nftables), or with a tcx program if the kernel lacks the ingress
//! hook of nftables. The kernel removes either when the process ends.

use std::io;
use std::os::fd::OwnedFd;

use std::sync::{LazyLock, Once};

use super::bpf::Condition::{AnyBitOf, Equal};
use super::bpf::Register::{R0, R1};
use super::bpf::{self, Assembler, ProgramType, skb};
use super::link::Link;
use super::nftables::DropChain;
use super::packet_socket::PacketSocket;

/// Drops an interface's frames at ingress for as long as it exists.
pub(super) enum IngressDrop {
    Nftables(DropChain),
    Tcx { _link: OwnedFd },
}

impl IngressDrop {
    /// Starts dropping the interface's frames. Warns if that fails, or if the machine seems to be
    /// using the interface.
    pub(super) fn new(link: &Link, socket: &PacketSocket) -> Option<Self> {
        let name = link.name.escape_debug();
        if link.is_loopback {
            tracing::warn!(
                "{name} is the loopback interface, so its frames still reach the machine"
            );
            return None;
        }
        let result = Self::with_nftables(link, socket).or_else(|first| {
            Self::with_tcx(link.index).map_err(|second| format!("nftables: {first}; tcx: {second}"))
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
        let result = result.inspect_err(warn).ok()?;
        if let Some(address) = socket.ipv4_address_of(&link.name) {
            tracing::warn!(
                "{name} has the address {address}, but as a port it gives its frames to the switch \
                 alone; move the address to the bridge's local port"
            );
        }
        if let Some(master) = link.master.and_then(|ifindex| Link::by_index(ifindex).ok()) {
            tracing::warn!(
                "{name} belongs to {}, but as a port it gives its frames to the switch alone",
                master.name.escape_debug()
            );
        }
        Some(result)
    }

    fn with_nftables(link: &Link, socket: &PacketSocket) -> io::Result<Self> {
        // This lets a test of a debug build simulate a kernel without nftables.
        if cfg!(debug_assertions) && std::env::var_os("FLOWSWITCH_NO_NFTABLES").is_some() {
            return Err(io::ErrorKind::Unsupported.into());
        }
        DropChain::new(&link.name, socket.namespace()).map(Self::Nftables)
    }

    /// The program drops the same frames as a [`DropChain`], but before `tc` filters see them.
    fn with_tcx(ifindex: u32) -> io::Result<Self> {
        const TCX_NEXT: i32 = -1;
        const TCX_DROP: i32 = 2;
        static PROGRAM: LazyLock<io::Result<OwnedFd>> = LazyLock::new(|| {
            let mut code = Assembler::default();
            code.load(R0, R1, skb::VLAN_PRESENT);
            let is_untagged = code.jump_if(R0, Equal, 0);
            code.load(R0, R1, skb::VLAN_TCI);
            let has_id = code.jump_if(R0, AnyBitOf, 0xfff);
            code.set_jump_target([is_untagged]);
            code.exit_with(TCX_DROP);
            code.set_jump_target([has_id]);
            code.exit_with(TCX_NEXT);
            code.load_as(ProgramType::SchedCls)
        });
        let program = PROGRAM.as_ref().map_err(|error| io::Error::other(error.to_string()))?;
        Ok(Self::Tcx { _link: bpf::attach_to_ingress(program, ifindex)? })
    }
}
