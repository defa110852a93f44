//! Connections: accepting them, writing to them, and noticing when they go.

use std::io::{self, IoSlice, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::clock::SYSTEM_CLOCK;
use crate::destination::Destination;
use crate::log::log;
use crate::platform::{has_room, release_memory};
use crate::protocol::{self, Reply};
use crate::sync::lock;

const MAX_CONNECTIONS: usize = 512;
/// The most threads kept waiting for a connection, so that a query need not wait for a new one.
const SPARE_THREADS: usize = 2;
const TICK: Duration = Duration::from_millis(100);
const TICKS_PER_PING: u32 = 3;
/// After this many with no connection, the monitor sleeps until there is one.
const IDLE_TICKS: u32 = 20;
const MAX_FRAME: usize = 1 << 20;

pub(super) struct Peer {
    pub(super) stream: UnixStream,
    /// Held while a frame is being written.
    writing: Mutex<()>,
    /// Set once the client has hung up.
    pub(super) cancel: Arc<AtomicBool>,
}

impl Peer {
    pub(super) fn send(&self, reply: &Reply<'_>) -> io::Result<()> {
        let _turn = lock(&self.writing);
        (&self.stream).write_all(&reply.encode())
    }

    /// Does nothing if the client has not yet read what it was sent. On macOS, where `poll` tells
    /// of no hang-up unless it is asked to wait for something, this is what notices one.
    fn ping(&self) {
        if let Ok(_turn) = self.writing.try_lock()
            && has_room(&self.stream)
            && (&self.stream).write_all(&Reply::Ping.encode()).is_err()
        {
            self.cancel.store(true, Relaxed);
        }
    }
}

impl Destination for &Peer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let _turn = lock(&self.writing);
        for piece in bytes.chunks(MAX_FRAME) {
            let header = protocol::header(protocol::OUTPUT, piece.len());
            let mut slices = &mut [IoSlice::new(&header), IoSlice::new(piece)][..];
            while !slices.is_empty() {
                match (&self.stream).write_vectored(slices) {
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    written => IoSlice::advance_slices(&mut slices, written?),
                }
            }
        }
        Ok(())
    }

    fn message(&mut self, text: &str) -> io::Result<()> {
        self.send(&Reply::Message(text.into()))
    }

    fn save_state(&mut self, state: &[u8]) -> io::Result<()> {
        self.send(&Reply::State(state))
    }
}

#[derive(Default)]
struct Connections {
    peers: Vec<Arc<Peer>>,
    idle_ticks: u32,
}

#[derive(Default)]
pub(super) struct Peers {
    connections: Mutex<Connections>,
    signal: Condvar,
}

/// What is done with each connection, on a thread of its own.
pub(super) type Service = Arc<dyn Fn(&Arc<Peer>) + Send + Sync>;

/// The threads that wait on one listener. The one that gets a connection serves it.
struct Acceptor {
    peers: Arc<Peers>,
    listener: Arc<UnixListener>,
    service: Service,
    waiting: AtomicUsize,
}

impl Acceptor {
    fn add_thread(self: &Arc<Self>) -> io::Result<()> {
        let acceptor = self.clone();
        self.waiting.fetch_add(1, Relaxed);
        let spawned = thread::Builder::new().name("client".into()).spawn(move || acceptor.run());
        spawned.map(drop).inspect_err(|_| _ = self.waiting.fetch_sub(1, Relaxed))
    }

    fn run(self: &Arc<Self>) {
        loop {
            let stream = match self.listener.accept() {
                Ok((stream, _)) => stream,
                // The listener has been shut down.
                Err(error) if error.kind() == io::ErrorKind::InvalidInput => return,
                Err(_) => {
                    thread::sleep(TICK);
                    continue;
                }
            };
            let peer = Arc::new(Peer { stream, writing: Mutex::default(), cancel: Arc::default() });
            // Another thread must be left accepting, or one stalled client would shut out the rest.
            let has_spare_thread =
                self.waiting.fetch_sub(1, Relaxed) > 1 || self.add_thread().is_ok();
            if has_spare_thread && self.peers.admit(&peer) {
                (self.service)(&peer);
                lock(&self.peers.connections).peers.retain(|other| !Arc::ptr_eq(other, &peer));
            } else {
                let _ = peer.send(&Reply::Declined(
                    format!("the daemon is at its limit of {MAX_CONNECTIONS} connections").into(),
                ));
            }
            drop(peer);
            if self
                .waiting
                .fetch_update(Relaxed, Relaxed, |waiting| {
                    (waiting < SPARE_THREADS).then_some(waiting + 1)
                })
                .is_err()
            {
                return;
            }
        }
    }
}

impl Peers {
    pub(super) fn count(&self) -> usize {
        lock(&self.connections).peers.len()
    }

    pub(super) fn accept_from(
        self: &Arc<Self>,
        listener: Arc<UnixListener>,
        service: Service,
    ) -> io::Result<()> {
        let peers = self.clone();
        let waiting = AtomicUsize::new(0);
        let acceptor = Arc::new(Acceptor { peers, listener, service, waiting });
        (0..SPARE_THREADS).try_for_each(|_| acceptor.add_thread())
    }

    fn admit(&self, peer: &Arc<Peer>) -> bool {
        let mut connections = lock(&self.connections);
        if connections.peers.len() >= MAX_CONNECTIONS {
            return false;
        }
        connections.peers.push(peer.clone());
        if connections.peers.len() == MAX_CONNECTIONS {
            log(&format!(
                "{MAX_CONNECTIONS} clients are connected, so more will scan for themselves"
            ));
        }
        if std::mem::take(&mut connections.idle_ticks) >= IDLE_TICKS {
            self.signal.notify_one();
        }
        true
    }

    /// Tells clients that the daemon is alive, and cancels the work of those that have gone.
    pub(super) fn monitor(&self) -> ! {
        let mut tick: u32 = 0;
        loop {
            thread::sleep(TICK);
            tick = tick.wrapping_add(1);
            let mut connections = lock(&self.connections);
            let peers = connections.peers.clone();
            connections.idle_ticks += u32::from(peers.is_empty());
            let is_idle = connections.idle_ticks >= IDLE_TICKS;
            drop(connections);
            if is_idle {
                release_memory();
                let is_in_use = |connections: &Connections| connections.idle_ticks < IDLE_TICKS;
                let Self { signal, connections, .. } = self;
                drop(SYSTEM_CLOCK.wait_until(signal, connections, Duration::MAX, is_in_use));
            }
            let mut polled: Vec<PollFd<'_>> =
                peers.iter().map(|peer| PollFd::new(&peer.stream, PollFlags::empty())).collect();
            let _ = poll(&mut polled, Some(&Timespec::default()));
            for (peer, polled) in peers.iter().zip(&polled) {
                if !polled.revents().is_empty() {
                    peer.cancel.store(true, Relaxed);
                } else if tick.is_multiple_of(TICKS_PER_PING) {
                    peer.ping();
                }
            }
        }
    }
}
