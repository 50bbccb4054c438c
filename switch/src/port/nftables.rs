//! An nftables chain at an interface's ingress, which keeps its frames from the machine's stack.
//!
//! The chain runs after packet sockets and `tc` filters. It needs no qdisc, so a user's own qdiscs
//! are left alone. Its table has NFT_TABLE_F_OWNER (Linux 5.12): no other program can flush it, and
//! the kernel removes it when our socket closes, however the process ends. `nft list ruleset` shows
//! it. The names and numbers are those of `linux/netfilter/nf_tables.h`.
//!
//! The kernel visits every chain of the table in each transaction. With a transaction for each
//! port, the time to open or close a network would grow with the square of its ports. So the
//! threads that do so in parallel share their transactions.

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use crossbeam::channel::{Sender, bounded};
use netlink_packet_core::{NLM_F_APPEND, NLM_F_CREATE, NLM_F_EXCL, NLM_F_REQUEST};
use netlink_sys::protocols::NETLINK_NETFILTER;
use netlink_sys::{Socket, SocketAddr};
use parking_lot::Mutex;

use super::netlink::{NLMSG_HDRLEN, check_reply};
use super::packet_socket::Namespace;
use crate::frame::ether_type;

const NFTA_TABLE_NAME: u16 = 1;
const NFTA_TABLE_FLAGS: u16 = 2;
const NFT_TABLE_F_OWNER: i32 = 2;
const NFTA_CHAIN_TABLE: u16 = 1;
const NFTA_CHAIN_NAME: u16 = 3;
const NFTA_CHAIN_HOOK: u16 = 4;
const NFTA_CHAIN_POLICY: u16 = 5;
const NFTA_CHAIN_TYPE: u16 = 7;
const NFTA_HOOK_HOOKNUM: u16 = 1;
const NFTA_HOOK_PRIORITY: u16 = 2;
const NFTA_HOOK_DEV: u16 = 3;
const NFTA_RULE_TABLE: u16 = 1;
const NFTA_RULE_CHAIN: u16 = 2;
const NFTA_RULE_EXPRESSIONS: u16 = 4;
const NFTA_LIST_ELEM: u16 = 1;
const NFTA_EXPR_NAME: u16 = 1;
const NFTA_EXPR_DATA: u16 = 2;
const NFTA_DATA_VALUE: u16 = 1;
const NFTA_DATA_VERDICT: u16 = 2;
const NFTA_VERDICT_CODE: u16 = 1;

/// For each chain that exists, a transaction waits this long for other threads' commands. That is
/// some tens of times what the chain adds to the transaction's cost.
const WAIT_FOR_EACH_CHAIN: Duration = Duration::from_micros(4);
const MAX_WAIT: Duration = Duration::from_millis(20);
/// The commands for this many chains fit into a netlink socket's default buffer.
const MAX_CHAINS_IN_TRANSACTION: usize = 64;

fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
    let length = 4 + value.len();
    let mut bytes = [&(length as u16).to_ne_bytes(), &kind.to_ne_bytes(), value].concat();
    bytes.resize(length.next_multiple_of(4), 0);
    bytes
}

fn number(kind: u16, value: i32) -> Vec<u8> {
    attribute(kind, &value.to_be_bytes())
}

fn text(kind: u16, value: &str) -> Vec<u8> {
    attribute(kind, &[value.as_bytes(), &[0]].concat())
}

fn nested(kind: u16, attributes: &[Vec<u8>]) -> Vec<u8> {
    attribute(kind | libc::NLA_F_NESTED as u16, &attributes.concat())
}

/// The expressions that our rules consist of. All use register 1. The attribute numbers of the
/// expression NAME are those of `enum nft_NAME_attributes`.
mod expression {
    use libc::{NFT_PAYLOAD_LL_HEADER, NFT_REG_1, NFT_REG_VERDICT};

    use super::*;

    fn named(name: &str, attributes: &[Vec<u8>]) -> Vec<u8> {
        nested(NFTA_LIST_ELEM, &[text(NFTA_EXPR_NAME, name), nested(NFTA_EXPR_DATA, attributes)])
    }

    fn data(kind: u16, value: &[u8]) -> Vec<u8> {
        nested(kind, &[attribute(NFTA_DATA_VALUE, value)])
    }

    /// Loads two bytes of the frame. The offset counts the VLAN tag, even though the kernel has
    /// stripped it.
    pub(super) fn load(offset: i32) -> Vec<u8> {
        let base = number(2, NFT_PAYLOAD_LL_HEADER);
        named("payload", &[number(1, NFT_REG_1), base, number(3, offset), number(4, 2)])
    }

    pub(super) fn mask(bits: u16) -> Vec<u8> {
        let (from, to, length) = (number(1, NFT_REG_1), number(2, NFT_REG_1), number(3, 2));
        named("bitwise", &[from, to, length, data(4, &bits.to_be_bytes()), data(5, &[0; 2])])
    }

    pub(super) fn compare(operator: i32, value: u16) -> Vec<u8> {
        named("cmp", &[number(1, NFT_REG_1), number(2, operator), data(3, &value.to_be_bytes())])
    }

    pub(super) fn accept() -> Vec<u8> {
        let verdict = nested(NFTA_DATA_VERDICT, &[number(NFTA_VERDICT_CODE, libc::NF_ACCEPT)]);
        named("immediate", &[number(1, NFT_REG_VERDICT), nested(2, &[verdict])])
    }

    /// Sends a copy of the frame through the interface with this index.
    pub(super) fn duplicate(index: u32) -> Vec<Vec<u8>> {
        let load = named("immediate", &[number(1, NFT_REG_1), data(2, &index.to_ne_bytes())]);
        vec![load, named("dup", &[number(2, NFT_REG_1)])]
    }
}

/// Builds a netlink message that starts with a `struct nfgenmsg`.
fn message(kind: i32, flags: u16, family: i32, attributes: &[Vec<u8>]) -> Vec<u8> {
    let body = attributes.concat();
    let mut bytes = ((NLMSG_HDRLEN + 4 + body.len()) as u32).to_ne_bytes().to_vec();
    bytes.extend((kind as u16).to_ne_bytes());
    bytes.extend((NLM_F_REQUEST | flags).to_ne_bytes());
    bytes.extend([0; 8]);
    bytes.extend([family as u8, 0, 0, libc::NFNL_SUBSYS_NFTABLES as u8]);
    bytes.extend(body);
    bytes
}

fn command(kind: i32, flags: u16, attributes: &[Vec<u8>]) -> Vec<u8> {
    message(libc::NFNL_SUBSYS_NFTABLES << 8 | kind, flags, libc::NFPROTO_NETDEV, attributes)
}

/// One thread's commands, which wait for a shared transaction.
struct WaitingCommands {
    commands: Vec<u8>,
    result: Sender<io::Result<()>>,
}

/// Our table in one network namespace. It exists for as long as it has a chain.
struct Table {
    socket: Mutex<Socket>,
    name: String,
    chains_created: AtomicU64,
    waiting: Mutex<Vec<WaitingCommands>>,
}

impl Table {
    fn for_namespace(namespace: Namespace) -> io::Result<Arc<Self>> {
        static TABLES: Mutex<BTreeMap<Namespace, Weak<Table>>> = Mutex::new(BTreeMap::new());
        let mut tables = TABLES.lock();
        if let Some(table) = tables.get(&namespace).and_then(Weak::upgrade) {
            return Ok(table);
        }
        let mut socket = Socket::new(NETLINK_NETFILTER)?;
        socket.set_non_blocking(true)?;
        let name = format!("flowswitch-{}", socket.bind_auto()?.port_number());
        let attributes =
            [text(NFTA_TABLE_NAME, &name), number(NFTA_TABLE_FLAGS, NFT_TABLE_F_OWNER)];
        let table = Arc::new(Self {
            socket: socket.into(),
            name,
            chains_created: 0.into(),
            waiting: Mutex::default(),
        });
        table.commit(&[command(libc::NFT_MSG_NEWTABLE, NLM_F_CREATE | NLM_F_EXCL, &attributes)])?;
        tables.retain(|_, table| table.strong_count() > 0);
        tables.insert(namespace, Arc::downgrade(&table));
        Ok(table)
    }

    /// Sends the commands as one transaction, so that all or none take effect.
    fn commit(&self, commands: &[Vec<u8>]) -> io::Result<()> {
        let batch_marker = |kind| message(kind, 0, libc::AF_UNSPEC, &[]);
        let batch = [
            batch_marker(libc::NFNL_MSG_BATCH_BEGIN),
            commands.concat(),
            batch_marker(libc::NFNL_MSG_BATCH_END),
        ];
        let socket = self.socket.lock();
        socket.send_to(&batch.concat(), &SocketAddr::new(0, 0), 0)?;
        // The kernel has finished when the call returns, and replies only to commands that failed.
        let mut result = Ok(());
        loop {
            match socket.recv_from_full() {
                Ok((reply, _)) => result = result.and(check_reply(&reply)),
                // Some replies did not fit into the socket. The others must still be read.
                Err(error) if error.raw_os_error() == Some(libc::ENOBUFS) => result = Err(error),
                Err(_) => return result,
            }
        }
    }

    /// Like [`commit`](Self::commit), but in one transaction with what other threads ask for
    /// meanwhile. The first thread to ask sends it.
    fn commit_with_others(self: &Arc<Self>, commands: Vec<u8>) -> io::Result<()> {
        let (result, receiver) = bounded(1);
        let mut waiting = self.waiting.lock();
        let is_first = waiting.is_empty();
        waiting.push(WaitingCommands { commands, result });
        drop(waiting);
        if is_first {
            // Each chain holds one reference to the table.
            let chains = Arc::strong_count(self) as u32;
            std::thread::sleep(MAX_WAIT.min(WAIT_FOR_EACH_CHAIN * chains));
            let waiting = std::mem::take(&mut *self.waiting.lock());
            for group in waiting.chunks(MAX_CHAINS_IN_TRANSACTION) {
                commit_group(group, |commands| self.commit(commands));
            }
        }
        receiver.recv().map_err(io::Error::other)?
    }
}

/// Commits the commands of several threads together, and gives each thread its result. One failure
/// undoes the whole transaction, so each thread's commands are then committed on their own.
fn commit_group(group: &[WaitingCommands], mut commit: impl FnMut(&[Vec<u8>]) -> io::Result<()>) {
    let all: Vec<_> = group.iter().map(|waiting| waiting.commands.clone()).collect();
    let is_done = group.len() > 1 && commit(&all).is_ok();
    for (waiting, own) in group.iter().zip(all) {
        // The receiver exists until it has the result.
        let _ = waiting.result.send(if is_done { Ok(()) } else { commit(&[own]) });
    }
}

/// Drops an interface's frames for as long as it exists.
///
/// It accepts frames that have a VLAN id. The kernel gives those to a VLAN interface if there is
/// one, as it does under Open vSwitch. Otherwise it marks them PACKET_OTHERHOST, and its protocols
/// ignore them.
pub(super) struct DropChain {
    table: Arc<Table>,
    name: String,
}

impl DropChain {
    pub(super) fn new(interface: &str, namespace: Namespace) -> io::Result<Self> {
        let table = Table::for_namespace(namespace)?;
        let name = format!("port-{}", table.chains_created.fetch_add(1, Ordering::Relaxed));
        let chain = Self { table, name };
        let hook = [
            number(NFTA_HOOK_HOOKNUM, libc::NF_NETDEV_INGRESS),
            number(NFTA_HOOK_PRIORITY, i32::MAX),
            text(NFTA_HOOK_DEV, interface),
        ];
        let attributes = [
            text(NFTA_CHAIN_TABLE, &chain.table.name),
            text(NFTA_CHAIN_NAME, &chain.name),
            nested(NFTA_CHAIN_HOOK, &hook),
            number(NFTA_CHAIN_POLICY, libc::NF_DROP),
            text(NFTA_CHAIN_TYPE, "filter"),
        ];
        let create = command(libc::NFT_MSG_NEWCHAIN, NLM_F_CREATE, &attributes);
        chain.table.commit_with_others([create, chain.rules(None)].concat())?;
        Ok(chain)
    }

    /// Makes the chain send a copy of each frame through the interface with this index, or stops
    /// that.
    pub(super) fn copy_to(&self, index: Option<u32>) -> io::Result<()> {
        let flush = command(libc::NFT_MSG_DELRULE, 0, &[self.table_and_chain()]);
        self.table.commit(&[flush, self.rules(index)])
    }

    fn table_and_chain(&self) -> Vec<u8> {
        [text(NFTA_RULE_TABLE, &self.table.name), text(NFTA_RULE_CHAIN, &self.name)].concat()
    }

    fn rules(&self, copy_to: Option<u32>) -> Vec<u8> {
        use expression::{accept, compare, duplicate, load, mask};
        let pass_tagged = [ether_type::VLAN, ether_type::VLAN_SERVICE].map(|kind| {
            let has_tag = [load(12), compare(libc::NFT_CMP_EQ, kind)];
            let has_id = [load(14), mask(0xfff), compare(libc::NFT_CMP_NEQ, 0)];
            [&has_tag[..], &has_id, &[accept()]].concat()
        });
        let append = |rule: Vec<Vec<u8>>| {
            let attributes = [self.table_and_chain(), nested(NFTA_RULE_EXPRESSIONS, &rule)];
            command(libc::NFT_MSG_NEWRULE, NLM_F_CREATE | NLM_F_APPEND, &attributes)
        };
        copy_to.map(duplicate).into_iter().chain(pass_tagged).flat_map(append).collect()
    }
}

impl Drop for DropChain {
    fn drop(&mut self) {
        let chain = [text(NFTA_CHAIN_TABLE, &self.table.name), text(NFTA_CHAIN_NAME, &self.name)];
        // This fails if the kernel has already deleted the chain with its interface.
        let _ = self.table.commit_with_others(command(libc::NFT_MSG_DELCHAIN, 0, &chain));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_share_a_transaction_and_only_the_one_at_fault_gets_an_error() {
        const REFUSED: u8 = 0;
        for (commands, expected) in [([1, 2, 3], 1), ([1, REFUSED, 3], 4)] {
            let (result, results) = bounded(3);
            let group = commands
                .map(|command| WaitingCommands { commands: vec![command], result: result.clone() });
            let (mut transactions, mut in_force) = (0, Vec::new());
            commit_group(&group, |commands| {
                transactions += 1;
                if commands.concat().contains(&REFUSED) {
                    return Err(io::ErrorKind::NotFound.into());
                }
                in_force.extend(commands.concat());
                Ok(())
            });
            let refusals: Vec<_> = results.try_iter().map(|result| result.is_err()).collect();
            assert_eq!(refusals, commands.map(|command| command == REFUSED));
            assert_eq!(in_force, Vec::from_iter(commands.into_iter().filter(|&it| it != REFUSED)));
            assert_eq!(transactions, expected);
        }
    }
}
