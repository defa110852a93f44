//! Looking at the names that events bring, as soon as they come.
//!
//! [`Names`] says what to look at and what that means. This does the I/O. Each device has a lookout
//! with a thread of its own, so a device that hangs holds up neither the events nor the other devices.

use std::collections::HashMap;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, Weak};
use std::time::Duration;

use super::hub::Hub;
use super::new_folders::NewFolders;
use super::source::TIMEOUT;
use crate::freshness::{Event, Evidence, Heard, Names, Reason};
use crate::paths::as_bytes;
use crate::platform::inspect;
use crate::sync::lock;
use crate::walk::is_rule_name;
use crate::worker::Worker;

/// The thread ends after this long with no event.
const MAX_IDLE: Duration = Duration::from_secs(3600);
/// A round of looks ends after this long, so that newer names are not kept waiting.
const ROUND: Duration = Duration::from_millis(1);
/// The pause before another round, while an event is expected and has not come.
const PAUSE: Duration = Duration::from_millis(1);
/// With no barrier, this pause stands in for one.
const STAND_IN: Duration = Duration::from_millis(10);
/// Further events count as lost.
const MAX_INBOX: usize = 200_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Threading {
    OwnThread,
    /// Nothing is looked at until someone waits for that, as tests on a simulated clock need.
    #[cfg_attr(not(test), expect(dead_code))]
    OnCaller,
}

#[derive(Default)]
struct Inbox {
    events: Vec<Heard>,
    has_overflowed: bool,
    /// The path of the last event, if that was a creation or a write.
    being_written: Option<Arc<Path>>,
    /// The thread is pausing between two rounds, and is to be woken by an event.
    is_pausing: bool,
    /// The serial numbers of the last event received, of the last that someone is waiting for, and
    /// of the last that has been dealt with together with all before it.
    received: u64,
    wanted: u64,
    done: u64,
}

struct NewRules {
    first_event: Heard,
    /// A file that is half saved has other rules, so it is read only if a search is waiting.
    is_saved: bool,
}

/// What only the lookout's thread uses.
struct Desk {
    names: Names,
    new_folders: NewFolders,
    /// By the folder whose ignore files have changed.
    new_rules: HashMap<PathBuf, NewRules>,
    /// The serial number of the last event taken from the inbox.
    taken: u64,
}

pub(super) struct Lookout {
    device: u64,
    hub: Arc<Hub>,
    inbox: Mutex<Inbox>,
    /// Raised when more events are done with, and when one comes during a pause.
    progress: Condvar,
    desk: Mutex<Desk>,
    worker: Option<Arc<Worker>>,
}

impl Desk {
    fn new(device: u64, hub: &Arc<Hub>) -> Self {
        Self {
            names: Names::new(device, hub.clock.clone(), hub.shared_files.clone()),
            new_folders: NewFolders::new(device, hub),
            new_rules: HashMap::new(),
            taken: 0,
        }
    }

    /// The serial number of the last event that has been dealt with, together with all before it.
    fn done(&self) -> u64 {
        let rules = self.new_rules.values().map(|rules| rules.first_event.serial);
        rules.chain(self.names.first_pending()).min().map_or(self.taken, |first| first - 1)
    }
}

impl Lookout {
    pub(super) fn new(device: u64, hub: &Arc<Hub>, threading: Threading) -> Arc<Self> {
        Arc::new_cyclic(|itself: &Weak<Self>| {
            let itself = itself.clone();
            let job = move || itself.upgrade().iter().for_each(|lookout| lookout.work());
            let has_thread = threading == Threading::OwnThread;
            Self {
                device,
                hub: hub.clone(),
                inbox: Mutex::default(),
                progress: Condvar::new(),
                desk: Mutex::new(Desk::new(device, hub)),
                worker: has_thread.then(|| Worker::new("lookout", MAX_IDLE, job)),
            }
        })
    }

    /// Has the thread see to whatever there is. Returns whether there is a thread.
    pub(super) fn call(&self) -> bool {
        self.worker.as_ref().is_some_and(|worker| worker.call().is_ok())
    }

    /// Takes in an event, with no I/O.
    pub(super) fn receive(&self, path: &Path, event: Event, rename: Option<usize>) {
        let not_before = self.hub.not_before();
        let mut inbox = lock(&self.inbox);
        let is_write = matches!(event, Event::Created | Event::Written);
        let repeated = inbox.being_written.take().filter(|last| as_bytes(last) == as_bytes(path));
        // The file's first event has had it looked at, so a stream of writes wakes nobody.
        let can_wait = event == Event::Written && repeated.is_some();
        let path = repeated.unwrap_or_else(|| path.into());
        inbox.being_written = is_write.then(|| path.clone());
        inbox.received += 1;
        let heard = Heard { path, event, rename, serial: inbox.received, not_before };
        if let Some(last) = inbox.events.last_mut().filter(|last| can_wait && last.event == event) {
            last.not_before = not_before;
        } else if inbox.events.len() < MAX_INBOX {
            inbox.events.push(heard);
        } else {
            inbox.has_overflowed = true;
        }
        if inbox.is_pausing {
            self.progress.notify_all();
        }
        drop(inbox);
        if !can_wait {
            self.call();
        }
    }

    /// Has even the looks made that could wait. Returns the serial number of the last event so far,
    /// unless it has been dealt with.
    pub(super) fn hasten(&self) -> Option<u64> {
        let mut inbox = lock(&self.inbox);
        let last = Some(inbox.received).filter(|&last| last > inbox.done)?;
        inbox.wanted = last;
        drop(inbox);
        if !self.call() {
            self.work();
        }
        Some(last)
    }

    /// Whether all the events so far were dealt with in time.
    pub(super) fn await_looks(&self) -> bool {
        self.hasten().is_none_or(|last| {
            let is_done = |inbox: &Inbox| inbox.done >= last;
            is_done(&self.hub.clock.wait_until(&self.progress, &self.inbox, TIMEOUT, is_done))
        })
    }

    fn work(&self) {
        let mut desk = lock(&self.desk);
        let rounds = AssertUnwindSafe(|| while self.round(&mut desk) {});
        if panic::catch_unwind(rounds).is_err() {
            *desk = Desk { taken: desk.taken, ..Desk::new(self.device, &self.hub) };
            self.hub.each(|listener| listener.on_events_lost());
            self.publish(&mut desk);
        }
    }

    /// Returns whether to go round again.
    fn round(&self, desk: &mut Desk) -> bool {
        let clock = &self.hub.clock;
        let is_search_waiting = self.take_events(desk);
        let began = clock.now();
        let mut has_looked = false;
        while (!has_looked || clock.since(began) < ROUND)
            && let Some(path) = desk.names.next_look(is_search_waiting)
        {
            has_looked = true;
            if let Some(folder) = desk.names.see(&path, inspect(&path).ok().as_ref()) {
                desk.new_folders.adopt(&folder, &mut desk.names);
            }
        }
        for (folder, rules) in
            desk.new_rules.extract_if(|_, rules| rules.is_saved || is_search_waiting)
        {
            has_looked = true;
            desk.new_folders.follow_rules(&folder, &rules.first_event, &mut desk.names);
        }
        let confirms = desk.names.needs_confirming();
        let is_expecting = confirms && self.confirm(desk);
        self.publish(desk);
        if is_expecting && !desk.names.has_fresh_names() {
            lock(&self.inbox).is_pausing = true;
            let has_events = |inbox: &Inbox| !inbox.events.is_empty();
            clock.wait_until(&self.progress, &self.inbox, PAUSE, has_events).is_pausing = false;
        }
        has_looked || confirms
    }

    /// Returns whether a search is waiting for any event.
    fn take_events(&self, desk: &mut Desk) -> bool {
        let mut inbox = lock(&self.inbox);
        let events = std::mem::take(&mut inbox.events);
        let has_overflowed = std::mem::take(&mut inbox.has_overflowed);
        let is_search_waiting = inbox.wanted > inbox.done;
        desk.taken = inbox.received;
        drop(inbox);
        if has_overflowed {
            self.hub.each(|listener| listener.on_events_lost());
        }
        for heard in events {
            desk.names.hear(&heard);
            let has_rules =
                heard.path.file_name().is_some_and(|name| is_rule_name(name.as_encoded_bytes()));
            if let Some(folder) = heard.path.parent().filter(|_| has_rules) {
                let is_saved = matches!(heard.event, Event::Closed | Event::MovedIn);
                let rules = desk.new_rules.entry(folder.into());
                rules.or_insert(NewRules { first_event: heard, is_saved }).is_saved = is_saved;
            }
        }
        is_search_waiting
    }

    /// Returns whether an event is expected that has not come.
    fn confirm(&self, desk: &mut Desk) -> bool {
        match self.hub.pass_barrier() {
            Some(true) => {}
            // A look may have seen the successor of the file that was written to.
            Some(false) => self.hub.report(self.device, &Evidence::Doubt(Reason::NoBarrier)),
            None => self.hub.clock.sleep(STAND_IN),
        }
        self.take_events(desk);
        desk.names.confirm()
    }

    /// Tells the listeners what has been found, and then lets the searches go on that waited for it.
    fn publish(&self, desk: &mut Desk) {
        let findings = desk.names.take_findings();
        findings.evidence().for_each(|evidence| self.hub.report(self.device, &evidence));
        desk.new_folders.report_lost(&findings.lost_folders);
        let done = desk.done();
        desk.new_folders.forget_up_to(done);
        let mut inbox = lock(&self.inbox);
        if inbox.wanted > inbox.done {
            self.progress.notify_all();
        }
        inbox.done = inbox.done.max(done);
    }
}
