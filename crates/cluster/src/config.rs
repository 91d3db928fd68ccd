//! Who is in a cluster, and on what terms.

use std::fmt;
use std::net::TcpListener;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::Named;
use crate::{Error, ErrorKind};

/// A process, by its place in the list of hosts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ProcessId(pub(crate) u32);

impl ProcessId {
    /// Process 0, which hears of the others' progress.
    pub const FIRST: Self = Self(0);

    /// The process with this number.
    pub const fn new(number: u32) -> Self {
        Self(number)
    }

    /// Its number.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// What the processes of a cluster know and nobody else does. It is never sent.
#[derive(Clone)]
pub struct Secret(Vec<u8>);

impl Secret {
    /// Use 16 random bytes or more: whoever overhears a handshake can try out guesses at leisure.
    ///
    /// # Errors
    /// It is empty.
    pub fn new(bytes: impl Into<Vec<u8>>) -> Result<Self, Error> {
        let bytes = Some(bytes.into()).filter(|bytes| !bytes.is_empty());
        bytes.map(Self).ok_or_else(|| Error::new(ErrorKind::Setup, "the secret is empty"))
    }

    /// A new one, of 32 random bytes.
    ///
    /// # Errors
    /// The system has no random numbers.
    pub fn random() -> Result<Self, Error> {
        let bytes = random_bytes().map_err(|cause| Error::new(ErrorKind::Setup, cause))?;
        Ok(Self(bytes.into()))
    }

    /// To hand it to a process that you start.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").finish_non_exhaustive()
    }
}

pub fn random_bytes() -> std::io::Result<[u8; 32]> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes)
        .map_err(|cause| std::io::Error::other(format!("no random numbers: {cause}")))?;
    Ok(bytes)
}

/// How one process joins a [`Cluster`](crate::Cluster).
#[derive(Debug)]
#[must_use]
pub struct Config {
    pub(crate) hosts: Vec<Named>,
    pub(crate) own: ProcessId,
    pub(crate) secret: Secret,
    pub(crate) version: String,
    pub(crate) problem: String,
    pub(crate) join_timeout: Duration,
    pub(crate) silence_timeout: Duration,
    pub(crate) listener: Option<TcpListener>,
}

impl Config {
    /// For process `own` of `hosts`, which has a `host:port` for each process. It listens on its own
    /// address alone, and only until all have joined.
    pub fn new(
        hosts: impl IntoIterator<Item = impl Into<String>>,
        own: ProcessId,
        secret: Secret,
    ) -> Self {
        let named = |(address, number)| Named { id: ProcessId(number), address };
        Self {
            hosts: hosts.into_iter().map(Into::into).zip(0..).map(named).collect(),
            own,
            secret,
            version: String::new(),
            problem: String::new(),
            join_timeout: Duration::from_secs(60),
            silence_timeout: Duration::from_secs(10),
            listener: None,
        }
    }

    /// The version of your program. A process with another is refused.
    pub fn version(self, version: impl Into<String>) -> Self {
        Self { version: version.into(), ..self }
    }

    /// A short name for what will be solved, such as a digest of the input. A process with another is refused.
    pub fn problem(self, problem: impl Into<String>) -> Self {
        Self { problem: problem.into(), ..self }
    }

    /// How long to wait for the others to start. The default is 60 seconds.
    pub fn join_timeout(self, timeout: Duration) -> Self {
        Self { join_timeout: timeout.min(LONGEST_TIMEOUT), ..self }
    }

    /// How long a process may be silent before it counts as lost. The default is 10 seconds, and the
    /// least is one. A process that is only busy still sends four signs of life a second.
    pub fn silence_timeout(self, timeout: Duration) -> Self {
        Self { silence_timeout: timeout.clamp(Duration::from_secs(1), LONGEST_TIMEOUT), ..self }
    }

    /// Listens on this socket instead, such as one on a port that the system has chosen.
    pub fn listener(self, listener: TcpListener) -> Self {
        Self { listener: Some(listener), ..self }
    }
}

/// A clock can add this without overflow.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(u32::MAX as u64);
