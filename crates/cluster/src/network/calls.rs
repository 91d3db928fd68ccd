//! The threads that dial and answer, each up to the end of its handshake.

use std::collections::VecDeque;
use std::io;
use std::net::{Shutdown, SocketAddr, TcpStream, ToSocketAddrs};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use super::handshake::{Fault, Hello, Role, shake};
use crate::error::Named;
use crate::{ProcessId, Secret};

pub const DIAL_AGAIN: Duration = Duration::from_millis(100);
const TIME_TO_SHAKE: Duration = Duration::from_secs(10);

/// What the threads that dial and answer need. They end once it is gone.
pub struct Credentials {
    pub secret: Secret,
    pub hello: Hello,
    pub deadline: Instant,
}

pub enum Event {
    Dialled(ProcessId, Result<(TcpStream, Hello), Fault>),
    Answered(SocketAddr, Result<(TcpStream, Hello), Fault>),
}

pub fn dial(host: &Named, credentials: &Weak<Credentials>, events: &Sender<Event>) {
    while let Some(credentials) = credentials.upgrade() {
        let outcome = call(&host.address).map_err(Fault::Io);
        let outcome = outcome.and_then(|socket| {
            credentials.greet(&socket, Role::Dialer).map(|hello| (socket, hello))
        });
        let is_settled = matches!(outcome, Ok(_) | Err(Fault::WrongSecret));
        if events.send(Event::Dialled(host.id, outcome)).is_err() || is_settled {
            return;
        }
        std::thread::sleep(DIAL_AGAIN);
    }
}

fn call(address: &str) -> io::Result<TcpStream> {
    let mut fault = io::Error::other("the name has no address");
    for address in address.to_socket_addrs()? {
        match TcpStream::connect_timeout(&address, TIME_TO_SHAKE) {
            // On one machine, a call to a port where nobody listens yet can reach itself.
            Ok(socket) if socket.local_addr()? == address => {
                fault = io::ErrorKind::ConnectionRefused.into()
            }
            Ok(socket) => return Ok(socket),
            Err(cause) => fault = cause,
        }
    }
    Err(fault)
}

impl Credentials {
    fn greet(&self, socket: &TcpStream, role: Role) -> Result<Hello, Fault> {
        let deadline = self.deadline.min(Instant::now() + TIME_TO_SHAKE);
        shake(socket, role, &self.secret, &self.hello, deadline)
    }
}

/// The handshakes that are under way. Each has a thread, so that one which stalls holds up no other.
#[derive(Default)]
pub struct Callers(VecDeque<Weak<TcpStream>>);

impl Callers {
    pub fn answer(
        &mut self,
        socket: TcpStream,
        from: SocketAddr,
        credentials: Arc<Credentials>,
        events: Sender<Event>,
    ) -> io::Result<()> {
        let socket = Arc::new(socket);
        self.0.push_back(Arc::downgrade(&socket));
        let answer = move || {
            let hello = credentials.greet(&socket, Role::Listener);
            let outcome = hello.and_then(|hello| Ok((socket.try_clone()?, hello)));
            drop(socket);
            let _ = events.send(Event::Answered(from, outcome));
        };
        std::thread::Builder::new().spawn(answer).map(drop)
    }

    pub fn keep_at_most(&mut self, most: usize) {
        self.0.retain(|socket| socket.strong_count() > 0);
        let oldest = self.0.drain(..self.0.len().saturating_sub(most));
        oldest
            .filter_map(|socket| socket.upgrade())
            .for_each(|open| _ = open.shutdown(Shutdown::Both));
    }
}

impl Drop for Callers {
    fn drop(&mut self) {
        self.keep_at_most(0);
    }
}
