//! The simple driver: pnet's datalink channel, one frame at a time.
//!
//! pnet knows nothing of offloads or stripped VLAN tags. It is given a socket that puts the
//! offload header in front of each frame, and the tag is peeked at before pnet reads.

use std::io;
use std::os::fd::IntoRawFd;
use std::time::Duration;

use parking_lot::Mutex;
use pnet::datalink::{self, Channel, Config, DataLinkReceiver, DataLinkSender, NetworkInterface};

use super::arrival::{Arrival, LONGEST_GSO_FRAME};
use super::packet_socket::PacketSocket;
use super::{Link, virtio};
use crate::Frame;

pub(super) struct PnetChannel {
    sender: Mutex<Box<dyn DataLinkSender>>,
    receiver: Mutex<Box<dyn DataLinkReceiver>>,
}

impl PnetChannel {
    pub(super) fn new(socket: &PacketSocket, link: &Link) -> io::Result<Self> {
        socket.set(libc::SOL_PACKET, libc::PACKET_AUXDATA, &1)?;
        let interface = NetworkInterface {
            name: link.name.clone(),
            description: String::new(),
            index: link.index,
            mac: Some(link.address.into()),
            ips: Vec::new(),
            flags: 0,
        };
        let config = Config {
            // One byte more than a frame may have, to tell when one was cut.
            read_buffer_size: virtio::HEADER + LONGEST_GSO_FRAME + 1,
            write_buffer_size: 0,
            read_timeout: Some(Duration::ZERO),
            write_timeout: Some(Duration::ZERO),
            socket_fd: Some(socket.duplicate()?.into_raw_fd()),
            ..Config::default()
        };
        match datalink::channel(&interface, config)? {
            Channel::Ethernet(sender, receiver) => {
                Ok(Self { sender: sender.into(), receiver: receiver.into() })
            }
            _ => Err(io::ErrorKind::Unsupported.into()),
        }
    }

    /// When the next frame arrived. One that cannot be handed over counts as the earliest.
    pub(super) fn next_time(socket: &PacketSocket) -> Option<Duration> {
        match socket.peek() {
            Ok(peeked) => Some(peeked.time),
            Err(error) => (error.raw_os_error() == Some(libc::EINVAL)).then_some(Duration::ZERO),
        }
    }

    pub(super) fn receive(&self, socket: &PacketSocket, frame: &mut Frame) -> Arrival {
        let mut receiver = self.receiver.lock();
        let tag = match socket.peek() {
            Ok(peeked) => peeked.tag,
            // The kernel cannot describe this frame's offloads, and fails to hand it over.
            Err(error) if error.raw_os_error() == Some(libc::EINVAL) => {
                let _ = receiver.next();
                return Arrival::Lost;
            }
            Err(_) => return Arrival::Nothing,
        };
        match receiver.next().map(<[u8]>::split_first_chunk) {
            Ok(Some((offload, bytes))) if bytes.len() <= LONGEST_GSO_FRAME => {
                frame.reset(bytes.len()).copy_from_slice(bytes);
                Arrival::of(frame, offload, tag)
            }
            Ok(_) => Arrival::Lost,
            Err(_) => Arrival::Nothing,
        }
    }

    /// Sends a frame that has its virtio header in front.
    pub(super) fn send(&self, bytes: &[u8]) -> bool {
        matches!(self.sender.lock().send_to(bytes, None), Some(Ok(())))
    }
}
