//! The simple driver (`--io pnet`): pnet's datalink channel, which moves one frame at a time.
//!
//! pnet knows nothing of offloads or stripped VLAN tags. It is therefore given a socket that puts a
//! virtio header before each frame, and we peek at the frame's tag before pnet reads it.

use std::io;
use std::os::fd::IntoRawFd;
use std::time::Duration;

use parking_lot::Mutex;
use pnet::datalink::{self, Channel, Config, DataLinkReceiver, DataLinkSender, NetworkInterface};

use super::packet_socket::PacketSocket;
use super::rx_result::{MAX_GSO_FRAME_LEN, RxResult};
use super::{Link, virtio};
use crate::Frame;

pub(super) struct PnetChannel {
    sender: Mutex<Box<dyn DataLinkSender>>,
    receiver: Mutex<Box<dyn DataLinkReceiver>>,
}

impl PnetChannel {
    pub(super) fn new(socket: &PacketSocket, link: &Link) -> io::Result<Self> {
        socket.set_option(libc::SOL_PACKET, libc::PACKET_AUXDATA, &1)?;
        let interface = NetworkInterface {
            name: link.name.clone(),
            description: String::new(),
            index: link.index,
            mac: Some(link.address.into()),
            ips: Vec::new(),
            flags: 0,
        };
        let config = Config {
            // The extra byte shows when a frame was truncated.
            read_buffer_size: virtio::HEADER_LEN + MAX_GSO_FRAME_LEN + 1,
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

    /// The timestamp of the next frame. A frame that the kernel cannot hand over counts as the
    /// earliest.
    pub(super) fn next_time(socket: &PacketSocket) -> Option<Duration> {
        match socket.peek() {
            Ok(peeked) => Some(peeked.time),
            Err(error) => (error.raw_os_error() == Some(libc::EINVAL)).then_some(Duration::ZERO),
        }
    }

    pub(super) fn receive(&self, socket: &PacketSocket, frame: &mut Frame) -> RxResult {
        let mut receiver = self.receiver.lock();
        let tag = match socket.peek() {
            Ok(peeked) => peeked.tag,
            // A virtio header cannot describe this frame's offload state, so reading it fails.
            Err(error) if error.raw_os_error() == Some(libc::EINVAL) => {
                let _ = receiver.next();
                return RxResult::Dropped;
            }
            Err(_) => return RxResult::Empty,
        };
        match receiver.next().map(<[u8]>::split_first_chunk) {
            Ok(Some((offload, bytes))) if bytes.len() <= MAX_GSO_FRAME_LEN => {
                frame.reset(bytes.len()).copy_from_slice(bytes);
                RxResult::from_virtio(frame, offload, tag)
            }
            Ok(_) => RxResult::Dropped,
            Err(_) => RxResult::Empty,
        }
    }

    /// Sends a frame that starts with a virtio header, and returns whether it was sent.
    pub(super) fn send(&self, bytes: &[u8]) -> bool {
        matches!(self.sender.lock().send_to(bytes, None), Some(Ok(())))
    }
}
