//! Making and accepting TCP and Unix socket connections.

use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream, UnixListener, UnixSocket, UnixStream};

use super::target::{Address, Target};

const BACKLOG: u32 = 128;

/// A stream of bytes that can be both read and written.
pub trait Duplex: AsyncRead + AsyncWrite + Unpin {}
impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

/// A TCP, TLS or Unix socket connection.
pub type Stream = Box<dyn Duplex>;

/// Sets `TCP_NODELAY`, so that a small message is sent at once.
fn without_nagle(stream: TcpStream) -> io::Result<Stream> {
    stream.set_nodelay(true)?;
    Ok(Box::new(stream))
}

/// Connects to `target`, without TLS.
pub async fn connect(target: &Target) -> io::Result<Stream> {
    match &target.address {
        Address::Tcp(host, port) => {
            let stream = TcpStream::connect((host.as_str(), *port)).await?;
            // Retrying a free local port can end with a socket connected to itself.
            if stream.local_addr()? == stream.peer_addr()? {
                Err(ErrorKind::ConnectionRefused.into())
            } else {
                without_nagle(stream)
            }
        }
        Address::Unix(path) => Ok(Box::new(UnixStream::connect(path).await?)),
        Address::ListenTcp(_) | Address::ListenUnix(_) => {
            Err(io::Error::other("that is an address to listen on"))
        }
    }
}

/// A Unix socket's file. It is removed on drop, unless another socket has replaced it.
struct SocketFile {
    path: PathBuf,
    inode: u64,
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        if self.path.symlink_metadata().is_ok_and(|file| file.ino() == self.inode) {
            let _ = std::fs::remove_file(&self.path);
        }
    }
}

/// A listening TCP or Unix socket.
pub struct Listener(Socket);

enum Socket {
    Tcp(TcpListener),
    /// The file is dropped first, while the open socket still keeps its inode from being reused.
    Unix {
        _name: SocketFile,
        listener: UnixListener,
    },
}

/// Removes a socket that a dead process left behind.
fn remove_stale_socket(path: &Path) {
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
        Socket::bind(&target.address).map(Self).map_err(|error| {
            let advice = match error.kind() {
                io::ErrorKind::AddrInUse => {
                    " (stop the program that listens there, or use another address)"
                }
                _ => "",
            };
            io::Error::new(error.kind(), format!("cannot listen on {target}: {error}{advice}"))
        })
    }

    /// Takes the next connection, if there is one.
    pub fn poll_accept(
        &self,
        context: &mut std::task::Context<'_>,
    ) -> std::task::Poll<io::Result<Stream>> {
        match &self.0 {
            Socket::Tcp(listener) => listener
                .poll_accept(context)
                .map(|accepted| accepted.and_then(|(stream, _)| without_nagle(stream))),
            Socket::Unix { listener, .. } => {
                listener.poll_accept(context).map_ok(|(stream, _)| Box::new(stream) as Stream)
            }
        }
    }
}

impl Socket {
    fn bind(address: &Address) -> io::Result<Self> {
        match address {
            Address::ListenTcp(address) => {
                let socket =
                    if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
                socket.set_reuseaddr(true)?;
                socket.bind(*address)?;
                socket.listen(BACKLOG).map(Self::Tcp)
            }
            Address::ListenUnix(path) => {
                remove_stale_socket(path);
                let socket = UnixSocket::new_stream()?;
                socket.bind(path)?;
                let name = SocketFile { path: path.clone(), inode: path.metadata()?.ino() };
                std::fs::set_permissions(path, PermissionsExt::from_mode(0o600))?;
                Ok(Self::Unix { _name: name, listener: socket.listen(BACKLOG)? })
            }
            Address::Tcp(..) | Address::Unix(_) => {
                Err(io::Error::other("that is an address to connect to"))
            }
        }
    }
}
