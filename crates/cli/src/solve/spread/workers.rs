//! The processes that `--processes` starts.
//!
//! A worker is this program with the same arguments. It prints the address that it listens on, and gets
//! its orders as a line on standard input. That pipe stays open, and its end is the worker's.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::num::NonZeroUsize;
use std::process::{ChildStdin, Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use ifds_cluster::{Config, ProcessId, Secret};
use serde::{Deserialize, Serialize};

use super::Fault;
use super::source::Source;
use crate::failure::{Failure, Status};
use crate::run::leftovers::Companion;
use crate::run::{progress, watchdog};
use crate::terminal::tell;

/// How long after its sockets close a process may take to be gone.
const TIME_TO_DIE: Duration = Duration::from_millis(500);

#[derive(Serialize, Deserialize)]
struct Orders<S> {
    secret: Vec<u8>,
    hosts: Vec<String>,
    sources: S,
}

/// Process 1 and on. To drop this ends them.
pub struct Workers(Vec<(Companion, ChildStdin)>);

impl Workers {
    /// Also returns the configuration of process 0.
    pub fn start(
        processes: NonZeroUsize,
        sources: &[Source],
        timeout: Duration,
    ) -> Result<(Self, Config), Fault> {
        let (listener, secret) = (listen()?, Secret::random()?);
        let (mut workers, mut announcements) = (Self(Vec::new()), Vec::new());
        for number in 1..processes.get() {
            announcements.push(workers.add(number).map_err(|cause| not_started(number, cause))?);
        }
        let (started, mut hosts) = (Instant::now(), vec![listener.1.to_string()]);
        for (announcement, number) in announcements.into_iter().zip(1..) {
            let address = announcement.recv_timeout(timeout.saturating_sub(started.elapsed()));
            let address = address
                .map_err(|_| not_started(number, format!("no word from it within {timeout:?}")))?;
            hosts.push(address.ok_or_else(|| not_started(number, "it ended at once"))?.to_string());
        }
        let orders = Orders { secret: secret.as_bytes().into(), hosts, sources };
        let line = serde_json::to_string(&orders).map_err(Failure::new)?;
        for ((_, input), number) in workers.0.iter_mut().zip(1..) {
            writeln!(input, "{line}").map_err(|cause| not_started(number, cause))?;
        }
        Ok((workers, Config::new(orders.hosts, ProcessId::FIRST, secret).listener(listener.0)))
    }

    fn add(&mut self, number: usize) -> io::Result<mpsc::Receiver<Option<SocketAddr>>> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["solve", "--worker", &number.to_string()]).args(std::env::args_os().skip(2));
        let (worker, input, output) = Companion::start(command.stderr(Stdio::inherit()))?;
        self.0.push((worker, input));
        let (sender, announcement) = mpsc::channel();
        let first_line = move || BufReader::new(output).lines().next()?.ok()?.parse().ok();
        std::thread::Builder::new().spawn(move || sender.send(first_line()))?;
        Ok(announcement)
    }

    /// Says how a lost worker has ended, if it has. If that was at a limit, the run ends as at any other.
    pub fn explain_end_of(&self, lost: ProcessId) {
        let worker = lost.index().checked_sub(1).and_then(|index| self.0.get(index));
        let Some(status) = worker.and_then(|worker| worker.0.end_within(TIME_TO_DIE)) else {
            return;
        };
        if status.code() == Some(Status::Stopped as i32) {
            watchdog::end_without_warning();
        }
        progress::clear();
        tell("note", format!("process {} ended with {status}", lost.index()));
    }
}

/// For a worker. From here on it ends when the process that started it does.
pub fn take_orders(own: ProcessId) -> Result<(Config, Vec<Source>), Fault> {
    let (listener, address) = listen()?;
    let mut line = String::new();
    let exchange =
        writeln!(io::stdout(), "{address}").and_then(|()| io::stdin().read_line(&mut line));
    if !exchange.is_ok_and(|length| length > 0) {
        std::process::exit(Failure::EXIT_STATUS.into());
    }
    let Orders { secret, hosts, sources } =
        serde_json::from_str(&line).map_err(|error| Failure::at("a worker's orders", error))?;
    let outlive_nobody = || {
        let _ = io::copy(&mut io::stdin(), &mut io::sink());
        std::process::exit(Failure::EXIT_STATUS.into())
    };
    std::thread::Builder::new()
        .spawn(outlive_nobody)
        .map_err(|cause| not_started(own.index(), cause))?;
    Ok((Config::new(hosts, own, Secret::new(secret)?).listener(listener), sources))
}

fn listen() -> Result<(TcpListener, SocketAddr), Failure> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0));
    let listening =
        listener.and_then(|listener| listener.local_addr().map(|address| (listener, address)));
    listening.map_err(|cause| Failure::at("cannot listen on 127.0.0.1", cause))
}

fn not_started(number: usize, cause: impl std::fmt::Display) -> Failure {
    Failure::at(format!("process {number} did not start"), cause)
}
