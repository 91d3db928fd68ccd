//! A connection as timely sees it: one that never fails.
//!
//! timely panics at a broken socket, and waits for ever at a silent one. So its bytes go in frames of
//! whole messages, with signs of life between them. Whatever ends a link is noted in the [`Status`],
//! and timely is told that the peer has left in good order.

use std::io::{self, Cursor, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use timely::communication::allocator::zero_copy::stream::Stream;
use timely::communication::networking::MessageHeader;

use super::handshake::is_timeout;
use crate::error::Named;
use crate::wire::{decode, encode};
use crate::{Error, ErrorKind};

const HEARTBEAT: Duration = Duration::from_millis(250);

/// How many solves and waits a process has seen to their end.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Meetings(pub u64);

/// The last frame on a link.
#[derive(Default, Serialize, Deserialize)]
pub struct Farewell {
    pub attended: Meetings,
    pub cause: Option<Error>,
}

/// What all links of a process share.
#[derive(Default)]
pub struct Status {
    /// The first, of this process or another.
    pub failure: OnceLock<Error>,
    /// Those that left with no failure.
    left: Mutex<Vec<(Named, Meetings)>>,
    /// What this process says when it leaves.
    pub farewell: OnceLock<Farewell>,
    pub bytes_sent: AtomicU64,
}

impl Status {
    /// Why there can be no further meeting after those `attended`, if so.
    pub fn check(&self, attended: Meetings) -> Result<(), Error> {
        if let Some((peer, _)) = lock(&self.left).iter().find(|left| left.1 <= attended) {
            self.failure.get_or_init(|| Error::of(peer, ErrorKind::Lost, "left before the end"));
        }
        self.failure.get().cloned().map_or(Ok(()), Err)
    }
}

#[derive(Clone, Copy)]
enum Frame {
    Heartbeat,
    Messages,
    Farewell,
}

pub struct Link {
    peer: Named,
    socket: TcpStream,
    silence_timeout: Duration,
    /// Keeps frames whole.
    writing: Mutex<()>,
    status: Arc<Status>,
}

impl Link {
    pub fn open(
        peer: Named,
        socket: TcpStream,
        silence_timeout: Duration,
        status: Arc<Status>,
    ) -> io::Result<Arc<Self>> {
        socket.set_read_timeout(Some(silence_timeout))?;
        let link =
            Arc::new(Self { peer, socket, silence_timeout, writing: Mutex::new(()), status });
        let beating = Arc::downgrade(&link);
        std::thread::Builder::new().spawn(move || {
            while beating.upgrade().is_some_and(|link| link.send(Frame::Heartbeat, &[]).is_ok()) {
                std::thread::sleep(HEARTBEAT);
            }
        })?;
        Ok(link)
    }

    /// This also frees a thread that is stuck in writing.
    pub fn cut(&self) {
        let _ = self.socket.shutdown(Shutdown::Both);
    }

    fn send(&self, frame: Frame, body: &[u8]) -> io::Result<()> {
        let head = ((body.len() as u64) << 8 | frame as u64).to_le_bytes();
        let _writing = lock(&self.writing);
        (&self.socket).write_all(&[&head, body].concat())?;
        self.status.bytes_sent.fetch_add((head.len() + body.len()) as u64, Relaxed);
        Ok(())
    }

    /// The next messages, or `None` if there will be no more.
    fn receive(&self) -> Option<Vec<u8>> {
        let failure = match self.next_frame() {
            Ok(Ok(messages)) => return Some(messages),
            Ok(Err(Farewell { attended, cause: None })) => {
                lock(&self.status.left).push((self.peer.clone(), attended));
                None
            }
            Ok(Err(Farewell { cause, .. })) => cause,
            Err(cause) => Some(Error::of(&self.peer, ErrorKind::Lost, self.explain(&cause))),
        };
        failure.into_iter().for_each(|failure| _ = self.status.failure.set(failure));
        self.cut();
        None
    }

    fn next_frame(&self) -> io::Result<Result<Vec<u8>, Farewell>> {
        loop {
            let (mut head, mut body) = ([0; 8], Vec::new());
            (&self.socket).read_exact(&mut head)?;
            let length = u64::from_le_bytes(head) >> 8;
            if (&self.socket).take(length).read_to_end(&mut body)? as u64 != length {
                return Err(io::ErrorKind::UnexpectedEof.into());
            } else if head[0] == Frame::Messages as u8 {
                return Ok(Ok(body));
            } else if head[0] != Frame::Heartbeat as u8 {
                return decode(&body).map(Err).map_err(io::Error::other);
            }
        }
    }

    fn explain(&self, cause: &io::Error) -> String {
        match cause.kind() {
            _ if is_timeout(cause) => format!("has been silent for {:?}", self.silence_timeout),
            io::ErrorKind::UnexpectedEof | io::ErrorKind::ConnectionReset => {
                "is gone: its connection was closed".into()
            }
            _ => format!("is gone: {cause}"),
        }
    }
}

/// One thread's end of a link.
pub struct Framed {
    link: Arc<Link>,
    unread: Cursor<Vec<u8>>,
    has_ended: bool,
    unsent: Vec<u8>,
}

impl Framed {
    pub fn new(link: Arc<Link>) -> Self {
        Self { link, unread: Cursor::default(), has_ended: false, unsent: Vec::new() }
    }
}

/// How timely says that it has no more.
const LAST_MESSAGE: MessageHeader =
    MessageHeader { channel: 0, source: 0, target_lower: 0, target_upper: 0, length: 0, seqno: 0 };

impl Read for Framed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.position() == self.unread.get_ref().len() as u64 && !self.has_ended {
            let messages = self.link.receive();
            self.has_ended = messages.is_none();
            self.unread = Cursor::new(messages.unwrap_or_default());
            if self.has_ended {
                LAST_MESSAGE.write_to(self.unread.get_mut())?;
            }
        }
        self.unread.read(buffer)
    }
}

impl Write for Framed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.unsent.write(bytes)
    }

    /// timely flushes only between messages. If the socket fails, the reading end finds out why.
    fn flush(&mut self) -> io::Result<()> {
        let messages = std::mem::take(&mut self.unsent);
        if MessageHeader::try_read(&messages).is_some_and(|first| first != LAST_MESSAGE) {
            let _ = self.link.send(Frame::Messages, &messages);
        }
        Ok(())
    }
}

impl Stream for Framed {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(Self::new(self.link.clone()))
    }

    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        debug_assert!(!nonblocking);
        Ok(())
    }

    /// The peer answers by cutting the link, which ends the reading end too.
    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        if let Some(Ok(farewell)) = self.link.status.farewell.get().map(encode) {
            let _ = self.link.send(Frame::Farewell, &farewell);
        }
        let _ = self.link.socket.shutdown(Shutdown::Write);
        Ok(())
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
