//! Making and accepting connections of each kind.

use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream, UnixListener, UnixSocket, UnixStream};

use super::Target;
use super::target::Place;

const BACKLOG: u32 = 128;

/// Bytes both ways.
pub trait Duplex: AsyncRead + AsyncWrite + Unpin {}
impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

/// A connection of any kind.
pub type Stream = Box<dyn Duplex>;

fn prompt(stream: TcpStream) -> io::Result<Stream> {
    stream.set_nodelay(true)?;
    Ok(Box::new(stream))
}

/// Connects to `target`, without TLS.
pub async fn connect(target: &Target) -> io::Result<Stream> {
    match &target.place {
        Place::Tcp(host, port) => {
            let stream = TcpStream::connect((host.as_str(), *port)).await?;
            // Retrying a free local port can end with a socket connected to itself.
            if stream.local_addr()? == stream.peer_addr()? {
                Err(ErrorKind::ConnectionRefused.into())
            } else {
                prompt(stream)
            }
        }
        Place::Unix(path) => Ok(Box::new(UnixStream::connect(path).await?)),
        Place::ListenTcp(_) | Place::ListenUnix(_) => {
            Err(io::Error::other("that is an address to listen on"))
        }
    }
}

/// A socket's name in the file system. It is removed on drop, unless it has a new owner.
struct SocketFile(PathBuf, u64);

impl Drop for SocketFile {
    fn drop(&mut self) {
        if self.0.symlink_metadata().is_ok_and(|file| file.ino() == self.1) {
            let _ = std::fs::remove_file(&self.0);
        }
    }
}

/// An address that is listened on.
pub struct Listener(Socket);

enum Socket {
    Tcp(TcpListener),
    /// The name goes first, while the open socket still keeps its inode from being reused.
    Unix {
        _name: SocketFile,
        listener: UnixListener,
    },
}

/// Removes a socket that a dead process left behind.
fn clear_stale(path: &Path) {
    let is_socket = path.symlink_metadata().is_ok_and(|file| file.file_type().is_socket());
    let refused = || {
        std::os::unix::net::UnixStream::connect(path)
            .is_err_and(|e| e.kind() == ErrorKind::ConnectionRefused)
    };
    if is_socket && refused() {
        let _ = std::fs::remove_file(path);
    }
}

impl Listener {
    /// Listens on `target`, without TLS.
    pub fn bind(target: &Target) -> io::Result<Self> {
        Socket::bind(&target.place).map(Self).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot listen on {target}: {error}"))
        })
    }

    /// Takes the next connection, if there is one.
    pub fn poll_accept(
        &self,
        context: &mut std::task::Context<'_>,
    ) -> std::task::Poll<io::Result<Stream>> {
        match &self.0 {
            Socket::Tcp(listener) => {
                listener.poll_accept(context).map(|accepted| prompt(accepted?.0))
            }
            Socket::Unix { listener, .. } => {
                listener.poll_accept(context).map_ok(|accepted| Box::new(accepted.0) as Stream)
            }
        }
    }
}

impl Socket {
    fn bind(place: &Place) -> io::Result<Self> {
        match place {
            Place::ListenTcp(address) => {
                let socket =
                    if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
                socket.set_reuseaddr(true)?;
                socket.bind(*address)?;
                socket.listen(BACKLOG).map(Self::Tcp)
            }
            Place::ListenUnix(path) => {
                clear_stale(path);
                let socket = UnixSocket::new_stream()?;
                socket.bind(path)?;
                let name = SocketFile(path.clone(), path.metadata()?.ino());
                std::fs::set_permissions(path, PermissionsExt::from_mode(0o600))?;
                Ok(Self::Unix { _name: name, listener: socket.listen(BACKLOG)? })
            }
            Place::Tcp(..) | Place::Unix(_) => {
                Err(io::Error::other("that is an address to connect to"))
            }
        }
    }
}
