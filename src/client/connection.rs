//! A client's end of the socket.

use std::io::{self, BufReader, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use crate::config::{Caller, SocketPlace, chosen_socket, other_sockets, usual_socket};
use crate::platform::{PeerProcess, connect, peer_of, proof_for};
use crate::protocol::{self, ClientRequest, MAX_REPLY, Reply, SearchReply, SearchRequest};
use crate::text::show;

/// A working daemon sends something at least twice a second.
pub(crate) const SEARCH_PATIENCE: Duration = Duration::from_millis(1200);

pub(super) const NO_DAEMON: &str = "no daemon is running";

pub(super) struct Connection {
    stream: BufReader<UnixStream>,
    payload: Vec<u8>,
}

/// Whether an error of [`Connection::open`] means only that no daemon is running.
pub(super) fn is_absent(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::ConnectionRefused
    )
}

fn explained(error: io::Error) -> io::Error {
    io::Error::other(match error.kind() {
        ErrorKind::WouldBlock | ErrorKind::TimedOut => "the daemon does not respond".into(),
        ErrorKind::UnexpectedEof | ErrorKind::BrokenPipe | ErrorKind::ConnectionReset => {
            "the daemon went away".into()
        }
        _ => format!("the daemon cannot be understood: {error}"),
    })
}

impl Connection {
    pub(super) fn open(request: &ClientRequest, patience: Duration) -> io::Result<Self> {
        let (mut connection, _) = Self::connect(patience)?;
        connection.send(&request.encode())?;
        Ok(connection)
    }

    pub(super) fn search(caller: Caller, reply: SearchReply) -> io::Result<Self> {
        let (mut connection, daemon) = Self::connect(SEARCH_PATIENCE)?;
        let proof = proof_for(daemon);
        connection.send(&ClientRequest::Search(SearchRequest { caller, proof, reply }).encode())?;
        Ok(connection)
    }

    /// For the daemon at `socket`, whichever this process would find by itself.
    pub(super) fn open_at(
        socket: &Path,
        request: &ClientRequest,
        patience: Duration,
    ) -> io::Result<Self> {
        let (mut connection, _) = Self::connect_at(socket, patience)?;
        connection.send(&request.encode())?;
        Ok(connection)
    }

    fn connect(patience: Duration) -> io::Result<(Self, PeerProcess)> {
        if let Some(socket) = chosen_socket() {
            return Self::connect_at(&socket, patience);
        }
        let others = std::iter::once_with(other_sockets).flatten();
        for socket in usual_socket().into_iter().chain(others) {
            match Self::connect_at(&socket, patience) {
                Err(error) if is_absent(&error) => {}
                // It is in another user's runtime folder, which `su` has kept, and ours is elsewhere.
                Err(error)
                    if error.kind() == ErrorKind::PermissionDenied
                        && socket != SocketPlace::for_new_daemon().path => {}
                result => return result,
            }
        }
        Err(io::Error::new(ErrorKind::NotFound, NO_DAEMON))
    }

    fn connect_at(path: &Path, patience: Duration) -> io::Result<(Self, PeerProcess)> {
        let stream = connect(path, patience).map_err(|error| match error.kind() {
            kind if is_absent(&error) => io::Error::new(kind, NO_DAEMON),
            ErrorKind::WouldBlock => explained(error),
            kind => io::Error::new(kind, format!("{} cannot be reached: {error}", show(path))),
        })?;
        let daemon = peer_of(&stream)?;
        if !daemon.is_own_user() {
            let cause = format!("{} belongs to another user", show(path));
            return Err(io::Error::new(ErrorKind::PermissionDenied, cause));
        }
        Ok((Self { stream: BufReader::new(stream), payload: Vec::new() }, daemon))
    }

    pub(super) fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self.stream.get_mut().write_all(bytes) {
            // A daemon that refuses a request hangs up, but has said why.
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(explained(error)),
            _ => Ok(()),
        }
    }

    pub(super) fn receive(&mut self) -> io::Result<Reply<'_>> {
        let kind = protocol::read_frame(&mut self.stream, MAX_REPLY, &mut self.payload)
            .map_err(explained)?;
        Reply::decode(kind, &self.payload).map_err(explained)
    }
}
