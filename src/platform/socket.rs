//! Unix sockets.

use std::io;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use rustix::net::{self, AddressFamily, SendFlags, SocketAddrUnix, SocketFlags, SocketType};

/// `timeout` bounds each write, and the wait for a place in a frozen server's queue.
pub(crate) fn connect(path: &Path, timeout: Duration) -> io::Result<UnixStream> {
    let socket =
        net::socket_with(AddressFamily::UNIX, SocketType::STREAM, SocketFlags::CLOEXEC, None)?;
    let stream = UnixStream::from(socket);
    stream.set_write_timeout(Some(timeout))?;
    net::connect(&stream, &SocketAddrUnix::new(path)?)?;
    Ok(stream)
}

/// Sends a few bytes, all or none, unless that would mean waiting.
pub(crate) fn try_send(stream: &UnixStream, bytes: &[u8]) {
    let _ = net::send(stream, bytes, SendFlags::DONTWAIT | SendFlags::NOSIGNAL);
}
