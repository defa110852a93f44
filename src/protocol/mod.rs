//! The messages between a client and the daemon. `docs/protocol.md` is their specification.

mod status;
mod wire;

use std::borrow::Cow;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use crate::config::Caller;
use crate::paths::as_bytes;
use crate::platform::Proof;
use crate::walk::RuledOut;
pub(crate) use status::{RootCondition, RootStatus, StampChecks, Status};
pub(crate) use wire::{Decoder, Encoder, header, malformed, read_frame};

pub(crate) const VERSION: u64 = 1;
const MAGIC: &[u8; 4] = b"karp";

/// The largest request. It is more than any command line that Linux allows.
pub(crate) const MAX_REQUEST: usize = 8 << 20;
/// The most patterns that a client sends from its standard input, or has the daemon read.
pub(crate) const MAX_PATTERN_FILE: usize = 64 << 20;
pub(crate) const MAX_REPLY: usize = 256 << 20;

/// Why a request to add `/` is refused.
pub(crate) const WHOLE_MACHINE: &str =
    "/ is the whole machine, which takes much disk and many watches; --force adds it anyway";

/// The frames that carry nothing but bytes.
pub(crate) const OUTPUT: u8 = b'O';
pub(crate) const INPUT: u8 = b'I';

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SearchRequest {
    pub(crate) caller: Caller,
    pub(crate) proof: Option<Proof>,
    pub(crate) reply: SearchReply,
}

/// What a client wants of a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SearchReply {
    Output,
    /// Also a live query's state, with which it can carry on if the daemon goes.
    OutputAndState,
    /// Only a [`CandidateList`]. It reads those files itself.
    CandidateList,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ClientRequest {
    Search(SearchRequest),
    Add { path: PathBuf, waits: bool, is_forced: bool, wants_summary: bool },
    Prune,
    Remove(PathBuf),
    Reindex(PathBuf),
    Wait,
    Status,
    Stop,
}

impl SearchRequest {
    fn decode(fields: &mut Decoder<'_>, wants_list: bool) -> io::Result<Self> {
        let caller = Caller {
            name: fields.text()?,
            args: fields.list(Decoder::os_string)?,
            cwd: fields.os_string()?.into(),
            env: fields.list(|fields| Ok((fields.os_string()?, fields.os_string()?)))?,
            stdout_is_terminal: fields.flag()?,
            stdin_is_readable: fields.flag()?,
            stdout_file: Some((fields.number()?, fields.number()?)).filter(|&file| file != (0, 0)),
        };
        let proof = fields.number().ok().zip(fields.bytes().ok());
        let proof = proof.map(|(pid, secret)| Proof { pid, secret: secret.into() });
        let reply = match fields.flag() {
            _ if wants_list => SearchReply::CandidateList,
            Ok(true) => SearchReply::OutputAndState,
            _ => SearchReply::Output,
        };
        Ok(Self { caller, proof: proof.filter(|proof| *proof != Proof::default()), reply })
    }
}

impl ClientRequest {
    /// The greeting and the request.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let frame = match self {
            Self::Search(SearchRequest { caller, proof, reply }) => {
                let (device, inode) = caller.stdout_file.unwrap_or_default();
                let Proof { pid, secret } = proof.clone().unwrap_or_default();
                Encoder::new(if *reply == SearchReply::CandidateList { b'c' } else { b's' })
                    .bytes(caller.name.as_bytes())
                    .list(&caller.args, |frame, arg| frame.bytes(arg.as_bytes()))
                    .bytes(as_bytes(&caller.cwd))
                    .list(&caller.env, |frame, (name, value)| {
                        frame.bytes(name.as_bytes()).bytes(value.as_bytes())
                    })
                    .number(caller.stdout_is_terminal)
                    .number(caller.stdin_is_readable)
                    .number(device)
                    .number(inode)
                    .number(pid)
                    .bytes(&secret)
                    .number(*reply == SearchReply::OutputAndState)
            }
            Self::Add { path, waits, is_forced, wants_summary } => Encoder::new(b'a')
                .bytes(as_bytes(path))
                .number(*waits)
                .number(*is_forced)
                .number(*wants_summary),
            Self::Prune => Encoder::new(b'p'),
            Self::Remove(path) => Encoder::new(b'r').bytes(as_bytes(path)),
            Self::Reindex(path) => Encoder::new(b'i').bytes(as_bytes(path)),
            Self::Wait => Encoder::new(b'w'),
            Self::Status => Encoder::new(b't'),
            Self::Stop => Encoder::new(b'q'),
        };
        [&MAGIC[..], &(VERSION as u32).to_le_bytes(), &frame.finish()].concat()
    }

    pub(crate) fn read(source: &mut impl Read) -> io::Result<Self> {
        let mut magic = [0; 4];
        let mut version = [0; 4];
        source.read_exact(&mut magic)?;
        if &magic != MAGIC {
            return Err(malformed("this socket speaks karp's protocol only"));
        }
        source.read_exact(&mut version)?;
        let version = u32::from_le_bytes(version);
        if u64::from(version) != VERSION {
            let cause = format!(
                "the daemon speaks protocol version {VERSION}, not {version}; \
                 restart it after an upgrade"
            );
            return Err(malformed(cause));
        }
        let mut payload = Vec::new();
        let kind = read_frame(source, MAX_REQUEST, &mut payload)?;
        let mut fields = Decoder(&payload);
        Ok(match kind {
            b's' | b'c' => Self::Search(SearchRequest::decode(&mut fields, kind == b'c')?),
            b'a' => Self::Add {
                path: fields.os_string()?.into(),
                waits: fields.flag()?,
                is_forced: fields.flag().unwrap_or(false),
                wants_summary: fields.flag().unwrap_or(false),
            },
            b'p' => Self::Prune,
            b'r' => Self::Remove(fields.os_string()?.into()),
            b'i' => Self::Reindex(fields.os_string()?.into()),
            b'w' => Self::Wait,
            b't' => Self::Status,
            b'q' => Self::Stop,
            _ => return Err(malformed(format!("unknown request {kind:#04x}"))),
        })
    }
}

/// The files that a search must read, for a client that reads them itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct CandidateList {
    /// In the order of the output, each with whether the command line named it.
    pub(crate) paths: Vec<(Vec<u8>, bool)>,
    pub(crate) ruled_out: RuledOut,
    pub(crate) has_failed: bool,
    pub(crate) route: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Reply<'a> {
    Output(&'a [u8]),
    Message(Cow<'a, str>),
    /// The daemon is still at work.
    Ping,
    NeedInput,
    /// A file's path and the matches that a live query has reported in it, or nothing to end a batch.
    State(&'a [u8]),
    Progress {
        done: u64,
        total: u64,
    },
    // Each of the rest is the last on its connection.
    Exit(u8),
    /// Nothing has been printed, and the client should search for itself.
    Declined(Cow<'a, str>),
    Failed(Cow<'a, str>),
    CandidateList(CandidateList),
}

impl<'a> Reply<'a> {
    pub(crate) fn encode(&self) -> Vec<u8> {
        match self {
            Self::Output(bytes) => Encoder::new(OUTPUT).raw(bytes),
            Self::Message(text) => Encoder::new(b'M').raw(text.as_bytes()),
            Self::State(state) => Encoder::new(b'S').raw(state),
            Self::Ping => Encoder::new(b'P'),
            Self::NeedInput => Encoder::new(b'N'),
            Self::Progress { done, total } => Encoder::new(b'G').number(*done).number(*total),
            Self::Exit(code) => Encoder::new(b'X').number(*code),
            Self::Declined(text) => Encoder::new(b'D').raw(text.as_bytes()),
            Self::Failed(text) => Encoder::new(b'F').raw(text.as_bytes()),
            Self::CandidateList(list) => Encoder::new(b'L')
                .list(&list.paths, |frame, (path, is_named)| frame.bytes(path).number(*is_named))
                .number(list.ruled_out.files)
                .number(list.ruled_out.bytes)
                .number(list.has_failed)
                .list(&list.route, |frame, line| frame.bytes(line.as_bytes())),
        }
        .finish()
    }

    pub(crate) fn decode(kind: u8, payload: &'a [u8]) -> io::Result<Self> {
        let mut fields = Decoder(payload);
        let text = || String::from_utf8_lossy(payload);
        Ok(match kind {
            OUTPUT => Self::Output(payload),
            b'M' => Self::Message(text()),
            b'S' => Self::State(payload),
            b'P' => Self::Ping,
            b'N' => Self::NeedInput,
            b'G' => Self::Progress { done: fields.number()?, total: fields.number()? },
            b'X' => Self::Exit(fields.number()?.min(255) as u8),
            b'D' => Self::Declined(text()),
            b'F' => Self::Failed(text()),
            b'L' => Self::CandidateList(CandidateList {
                paths: fields.list(|fields| Ok((fields.bytes()?.to_vec(), fields.flag()?)))?,
                ruled_out: RuledOut { files: fields.number()?, bytes: fields.number()? },
                has_failed: fields.flag()?,
                route: fields.list(Decoder::text)?,
            }),
            _ => return Err(malformed(format!("unknown reply {kind:#04x}"))),
        })
    }
}

/// Whatever `bytes` are, decoding them must not panic, and what decodes must survive a round trip.
#[cfg(any(test, fuzzing))]
pub fn fuzz(bytes: &[u8]) {
    if let Ok(request) = ClientRequest::read(&mut &bytes[..]) {
        assert_eq!(ClientRequest::read(&mut &request.encode()[..]).ok(), Some(request));
    }
    let reply = bytes.split_first().map(|(&kind, payload)| Reply::decode(kind, payload));
    if let Some(Ok(reply)) = reply {
        let frame = reply.encode();
        assert_eq!(Reply::decode(frame[0], &frame[5..]).ok(), Some(reply));
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn messages_survive_a_round_trip_and_damage_never_panics() {
        let caller = Caller {
            name: "rg".into(),
            args: vec!["-n".into(), "é".into()],
            cwd: "/a".into(),
            env: vec![("TERM".into(), "x".into())],
            stdout_file: Some((1, 2)),
            ..Caller::default()
        };
        let proof = Some(Proof { pid: 7, secret: vec![1] });
        let request = ClientRequest::Search(SearchRequest {
            caller,
            proof,
            reply: SearchReply::OutputAndState,
        });
        assert_eq!(ClientRequest::read(&mut &request.encode()[..]).unwrap(), request);
        let paths = vec![(b"a".to_vec(), true)];
        let route = vec!["r".into()];
        let list = CandidateList { paths, route, ..CandidateList::default() };
        let mut reply = Reply::CandidateList(list).encode();
        reply.drain(1..5);
        let mut rng = StdRng::seed_from_u64(5);
        for round in 0..20_000 {
            let mut bytes = if round % 2 == 0 { request.encode() } else { reply.clone() };
            let at = rng.random_range(0..bytes.len());
            bytes[at] = rng.random();
            bytes.truncate(rng.random_range(at..2 * bytes.len()));
            fuzz(&bytes);
        }
    }
}
