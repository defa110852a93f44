//! Telling a service manager the daemon's state.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use sd_notify::NotifyState;

use crate::log::log;

pub(super) fn notify(state: NotifyState<'_>) {
    let address = std::env::var_os("NOTIFY_SOCKET").unwrap_or_default();
    // `sd_notify` takes every address for a path, but one that starts with `@` is an abstract name.
    let sent = match address.as_bytes().strip_prefix(b"@") {
        Some(name) => send_to_abstract(name, &format!("{state}\n")),
        None => sd_notify::notify(&[state]),
    };
    sent.unwrap_or_else(|error| log(&format!("cannot notify systemd: {error}")));
}

fn send_to_abstract(name: &[u8], message: &str) -> io::Result<()> {
    let address = SocketAddr::from_abstract_name(name)?;
    UnixDatagram::unbound()?.send_to_addr(message.as_bytes(), &address).map(drop)
}
