//! Two processes prove the secret to each other, and only then say who they are.
//!
//! Each sends a random challenge, and answers with an HMAC of both challenges and its role. The dialer
//! answers first, so a stranger who connects learns nothing. Up to there all has a fixed size, and
//! nothing is decoded. This much must stay the same in every version, so that another can be named.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::Instant;

use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use crate::config::random_bytes;
use crate::wire::{decode, encode};
use crate::{Config, ProcessId, Secret};

const MAGIC: [u8; 8] = *b"ifdsjoin";
/// What the listener sends in place of its proof, if the dialer's was wrong.
const REFUSAL: [u8; 32] = [0; 32];
const LONGEST_HELLO: u64 = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Dialer,
    Listener,
}

#[derive(Serialize, Deserialize)]
pub struct Hello {
    pub process: ProcessId,
    /// What must be the same in all processes, each with its name.
    terms: Vec<(String, String)>,
}

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error("it does not speak the protocol")]
    Stranger,
    #[error("it has another secret")]
    WrongSecret,
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl Hello {
    pub fn of(config: &Config) -> Self {
        let terms = [
            ("version of ifds-cluster", env!("CARGO_PKG_VERSION")),
            ("version", &config.version),
            ("number of processes", &config.hosts.len().to_string()),
            ("problem", &config.problem),
        ];
        let terms = terms.map(|(name, value)| (name.into(), value.into())).into();
        Self { process: config.own, terms }
    }

    /// The first term on which `theirs` differs, in words.
    pub fn difference(&self, theirs: &Self) -> Option<String> {
        let (ours, other) = self.terms.iter().zip(&theirs.terms).find(|(a, b)| a != b)?;
        let (name, own) = (&ours.0, self.process.index());
        Some(format!("has another {name}: {:?}, where process {own} has {:?}", other.1, ours.1))
    }
}

pub fn shake(
    socket: &TcpStream,
    role: Role,
    secret: &Secret,
    hello: &Hello,
    deadline: Instant,
) -> Result<Hello, Fault> {
    socket.set_nonblocking(false)?;
    socket.set_nodelay(true)?;
    let (mut input, mut output) = (Until { socket, deadline }, socket);
    let own = random_bytes()?;
    output.write_all(&[&MAGIC[..], &own].concat())?;
    if input.bytes_of_size()? != MAGIC {
        return Err(Fault::Stranger);
    }
    let theirs = input.bytes_of_size()?;
    let challenges = if role == Role::Dialer { [own, theirs] } else { [theirs, own] };
    let proof = |role| proof(secret, role, &challenges);
    if role == Role::Dialer {
        output.write_all(&proof(Role::Dialer).finalize().into_bytes())?;
        let claimed: [u8; 32] = input.bytes_of_size()?;
        proof(Role::Listener).verify_slice(&claimed).map_err(|_| Fault::WrongSecret)?;
    } else if proof(Role::Dialer).verify_slice(&input.bytes_of_size::<32>()?).is_ok() {
        output.write_all(&proof(Role::Listener).finalize().into_bytes())?;
    } else {
        let _ = output.write_all(&REFUSAL);
        return Err(Fault::WrongSecret);
    }

    let hello = encode(hello).map_err(io::Error::other)?;
    output.write_all(&[&(hello.len() as u64).to_le_bytes()[..], &hello].concat())?;
    let (length, mut theirs) = (u64::from_le_bytes(input.bytes_of_size()?), Vec::new());
    input.take(length.min(LONGEST_HELLO)).read_to_end(&mut theirs)?;
    decode(&theirs).map_err(|_| Fault::Stranger)
}

fn proof(secret: &Secret, role: Role, challenges: &[[u8; 32]; 2]) -> Hmac<Sha256> {
    let mac = Hmac::new_from_slice(secret.as_bytes()).expect("HMAC takes a key of any length");
    Mac::chain_update(mac, [&MAGIC[..], &[role as u8], challenges.as_flattened()].concat())
}

/// Reads with one deadline for all, which a peer cannot put off by sending a byte now and then.
pub struct Until<'s> {
    pub socket: &'s TcpStream,
    pub deadline: Instant,
}

impl Until<'_> {
    pub fn bytes_of_size<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.read_exact(&mut bytes).map(|()| bytes).map_err(|cause| match cause.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::new(cause.kind(), "it hung up"),
            _ if is_timeout(&cause) => {
                io::Error::new(io::ErrorKind::TimedOut, "it does not answer")
            }
            _ => cause,
        })
    }
}

impl Read for Until<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.deadline.saturating_duration_since(Instant::now());
        if left.is_zero() {
            return Err(io::ErrorKind::TimedOut.into());
        }
        self.socket.set_read_timeout(Some(left))?;
        self.socket.read(buffer)
    }
}

/// Systems differ in how they say it.
pub fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
}
