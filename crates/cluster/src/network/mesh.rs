//! Connects every process with every other. Each dials those before it in the list.

use std::io::{self, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use super::calls::{Callers, Credentials, DIAL_AGAIN, Event, dial};
use super::handshake::{Fault, Hello, Until, is_timeout};
use crate::error::Named;
use crate::{Config, Error, ErrorKind};

const LOOK_FOR_CALLERS: Duration = Duration::from_millis(1);
/// After a refusal, so that processes which start together all hear of it.
const TIME_TO_TELL_ALL: Duration = Duration::from_secs(2);
/// Beyond so many open handshakes with strangers, the oldest is ended.
const MOST_STRANGERS: usize = 32;

enum Seat {
    Empty,
    /// Why the last attempt failed.
    Unreached(Fault),
    Refused,
    Taken(TcpStream),
    /// It was taken, by a process that may be started again.
    Left,
}

struct Joining<'c> {
    config: &'c Config,
    credentials: Arc<Credentials>,
    seats: Vec<Seat>,
    deadline: Instant,
    refusal: Option<Error>,
    /// The last caller that had another secret.
    turned_away: Option<SocketAddr>,
}

/// A socket for each other process, in their order, once all of those are connected too.
pub fn connect(config: &mut Config) -> Result<Vec<Option<TcpStream>>, Error> {
    let (listener, deadline) = (listen(config)?, Instant::now() + config.join_timeout);
    let (secret, hello) = (config.secret.clone(), Hello::of(config));
    let mut joining = Joining {
        config,
        credentials: Arc::new(Credentials { secret, hello, deadline }),
        seats: config.hosts.iter().map(|_| Seat::Empty).collect(),
        deadline,
        refusal: None,
        turned_away: None,
    };
    joining.meet_all(listener).map_err(Error::no_thread)?;
    joining.finish()
}

fn listen(config: &mut Config) -> Result<TcpListener, Error> {
    let Some(own) = config.hosts.get(config.own.index()) else {
        let (own, hosts) = (config.own.index(), config.hosts.len());
        let fault = format!("there is no process {own}: {hosts} are listed, numbered from 0");
        return Err(Error::new(ErrorKind::Setup, fault));
    };
    let listener = config.listener.take().map_or_else(|| TcpListener::bind(&own.address), Ok);
    listener
        .and_then(|listener| listener.set_nonblocking(true).map(|()| listener))
        .map_err(|cause| Error::of(own, ErrorKind::Setup, format!("cannot listen there: {cause}")))
}

impl Joining<'_> {
    fn meet_all(&mut self, listener: TcpListener) -> io::Result<()> {
        let ((sender, events), mut callers) = (mpsc::channel(), Callers::default());
        self.config.hosts.iter().try_for_each(|host| self.start_dialling(host, &sender))?;
        let mut looked = Instant::now();
        while self.missing().is_some() && Instant::now() < self.deadline {
            if let Ok((socket, from)) = listener.accept() {
                callers.keep_at_most(self.seats.len() + MOST_STRANGERS);
                callers.answer(socket, from, self.credentials.clone(), sender.clone())?;
            }
            let first = events.recv_timeout(LOOK_FOR_CALLERS).into_iter();
            let events = Vec::from_iter(first.chain(events.try_iter()));
            if !events.is_empty() || looked.elapsed() >= DIAL_AGAIN {
                self.free_deserted_seats(&sender)?;
                looked = Instant::now();
            }
            events.into_iter().for_each(|event| self.note(event));
        }
        Ok(())
    }

    /// Unless `host` is the one to dial.
    fn start_dialling(&self, host: &Named, events: &Sender<Event>) -> io::Result<()> {
        if host.id >= self.config.own {
            return Ok(());
        }
        let (host, credentials, events) =
            (host.clone(), Arc::downgrade(&self.credentials), events.clone());
        std::thread::Builder::new().spawn(move || dial(&host, &credentials, &events)).map(drop)
    }

    fn free_deserted_seats(&mut self, events: &Sender<Event>) -> io::Result<()> {
        for host in &self.config.hosts {
            if matches!(&self.seats[host.id.index()], Seat::Taken(socket) if is_closed(socket)) {
                self.seats[host.id.index()] = Seat::Left;
                self.start_dialling(host, events)?;
            }
        }
        Ok(())
    }

    /// One that never came, before one that may only have tired of waiting for it.
    fn missing(&self) -> Option<&Named> {
        let first = |is_wanted: fn(&Seat) -> bool| {
            self.config
                .hosts
                .iter()
                .find(|host| host.id != self.config.own && is_wanted(&self.seats[host.id.index()]))
        };
        first(|seat| matches!(seat, Seat::Empty | Seat::Unreached(_)))
            .or_else(|| first(|seat| matches!(seat, Seat::Left)))
    }

    fn note(&mut self, event: Event) {
        let Config { hosts, own, .. } = self.config;
        match event {
            Event::Dialled(id, Ok((socket, hello))) => {
                let fault = format!("says that it is process {}", hello.process.index());
                self.seat(
                    &hosts[id.index()],
                    socket,
                    &hello,
                    (hello.process != id).then_some(fault),
                );
            }
            Event::Dialled(id, Err(Fault::WrongSecret)) => {
                self.refuse(&hosts[id.index()], "has another secret".into());
            }
            Event::Dialled(id, Err(_)) if matches!(self.seats[id.index()], Seat::Left) => {}
            Event::Dialled(id, Err(fault)) => self.seats[id.index()] = Seat::Unreached(fault),
            Event::Answered(from, Ok((socket, hello))) => {
                let id = hello.process;
                let is_due = id > *own
                    && matches!(self.seats.get(id.index()), Some(Seat::Empty | Seat::Left));
                let unlisted = Named { id, address: from.to_string() };
                let fault = (!is_due).then(|| "has been started twice".into());
                self.seat(hosts.get(id.index()).unwrap_or(&unlisted), socket, &hello, fault);
            }
            // Anyone can call, so a caller without the secret must not be able to end the run.
            Event::Answered(from, Err(fault)) => {
                tracing::warn!(%from, %fault, "a caller was turned away");
                self.turned_away =
                    matches!(fault, Fault::WrongSecret).then_some(from).or(self.turned_away);
            }
        }
    }

    fn seat(&mut self, host: &Named, socket: TcpStream, hello: &Hello, fault: Option<String>) {
        match self.credentials.hello.difference(hello).or(fault) {
            Some(fault) => self.refuse(host, fault),
            None => self.seats[host.id.index()] = Seat::Taken(socket),
        }
    }

    fn refuse(&mut self, host: &Named, fault: String) {
        self.seats.get_mut(host.id.index()).into_iter().for_each(|seat| *seat = Seat::Refused);
        self.refusal.get_or_insert(Error::of(host, ErrorKind::Refused, fault));
        self.deadline = self.deadline.min(Instant::now() + TIME_TO_TELL_ALL);
    }

    fn finish(self) -> Result<Vec<Option<TcpStream>>, Error> {
        if let Some(error) =
            self.refusal.clone().or_else(|| self.missing().map(|host| self.absence(host)))
        {
            return Err(error);
        }
        let taken = |seat| if let Seat::Taken(socket) = seat { Some(socket) } else { None };
        let sockets = Vec::from_iter(self.seats.into_iter().map(taken));
        // Another process may still wait for a third, and must not be taken for silent.
        let deadline = self.deadline.max(Instant::now() + self.config.silence_timeout);
        sockets.iter().flatten().for_each(|mut socket| _ = socket.write_all(&[1]));
        for (host, socket) in self.config.hosts.iter().zip(&sockets) {
            let Some(socket) = socket else { continue };
            Until { socket, deadline }.bytes_of_size::<1>().map_err(|cause| {
                let kind = if is_timeout(&cause) { ErrorKind::Absent } else { ErrorKind::Lost };
                Error::of(host, kind, format!("did not get to meet all the others: {cause}"))
            })?;
        }
        Ok(sockets)
    }

    fn absence(&self, host: &Named) -> Error {
        let hint = match (&self.seats[host.id.index()], self.turned_away) {
            (Seat::Left, _) => ": it came, and left again".into(),
            (Seat::Unreached(fault), _) => format!(": {fault}"),
            (_, Some(from)) => format!("; a caller from {} had another secret", from.ip()),
            _ => String::new(),
        };
        let waited = self.config.join_timeout;
        Error::of(host, ErrorKind::Absent, format!("did not join within {waited:?}{hint}"))
    }
}

fn is_closed(socket: &TcpStream) -> bool {
    let peeked = socket.set_nonblocking(true).and_then(|()| socket.peek(&mut [0]));
    let _ = socket.set_nonblocking(false);
    peeked.map_or_else(|cause| !is_timeout(&cause), |length| length == 0)
}
