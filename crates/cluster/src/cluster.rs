//! One process's place in a cluster, from joining to leaving.

use std::fmt::{self, Display};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::{
    CommsGuard, initialize_networking_from_sockets,
};
use timely::communication::{Allocator, Hooks};
use timely::worker::Worker;

use crate::channel::{self, Channel};
use crate::error::Named;
use crate::network::link::{Farewell, Framed, Link, Meetings, Status};
use crate::network::mesh;
use crate::{Config, Error, ErrorKind, ProcessId};

/// An idle process looks this often for failures and limits. A parcel wakes it at once.
const LONGEST_NAP: Duration = Duration::from_millis(20);

/// This process, connected to all the others.
///
/// Every process must make the same calls of [`solve`](Self::solve) and
/// [`wait_for_all`](Self::wait_for_all), in the same order. After an error the cluster is gone: all
/// further calls give that error, and so do those of the other processes.
///
/// To drop it is to leave. That waits for the others to hang up, and for a silent one up to the
/// [timeout](Config::silence_timeout). It stays on the thread that joined, since it is not `Send`.
pub struct Cluster {
    hosts: Vec<Named>,
    own: ProcessId,
    status: Arc<Status>,
    links: Vec<Arc<Link>>,
    attended: Meetings,
    /// `None` once it has left. The guard waits for threads that end only after the worker.
    timely: Option<(Worker, CommsGuard)>,
}

impl Cluster {
    /// Waits until all processes have joined.
    ///
    /// Nothing of a peer's is decoded before it has proved the secret, and a caller that cannot is
    /// ignored. The traffic after that is neither encrypted nor signed.
    ///
    /// # Errors
    /// The address cannot be listened on, or a process is refused or does not come in time.
    pub fn join(mut config: Config) -> Result<Self, Error> {
        let sockets = mesh::connect(&mut config)?;
        let (Config { hosts, own, silence_timeout, .. }, status) =
            (config, Arc::<Status>::default());
        let open = |(socket, peer): (Option<_>, &Named)| {
            socket
                .map(|socket| Link::open(peer.clone(), socket, silence_timeout, status.clone()))
                .transpose()
        };
        let links = sockets.into_iter().zip(&hosts).map(open).collect::<Result<Vec<_>, _>>();
        let links = links.map_err(Error::no_thread)?;

        let hooks = Hooks::default();
        let (mut builders, guard) = initialize_networking_from_sockets(
            ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), None),
            links.iter().map(|link| link.clone().map(Framed::new)).collect(),
            own.index(),
            1,
            hooks,
        )
        .map_err(Error::no_thread)?;
        let allocator = Allocator::Tcp(builders.remove(0).build());
        // A worker without a clock never sleeps.
        let worker = Worker::new(timely::WorkerConfig::default(), allocator, Some(Instant::now()));
        let links = links.into_iter().flatten().collect();
        Ok(Self {
            hosts,
            own,
            status,
            links,
            attended: Meetings::default(),
            timely: Some((worker, guard)),
        })
    }

    /// This process.
    pub fn process(&self) -> ProcessId {
        self.own
    }

    /// How many there are.
    pub fn processes(&self) -> NonZeroUsize {
        NonZeroUsize::new(self.hosts.len()).unwrap_or(NonZeroUsize::MIN)
    }

    /// All that this process has sent since it joined.
    pub fn bytes_sent(&self) -> u64 {
        self.status.bytes_sent.load(Relaxed)
    }

    /// Returns at once. Call it now and then in long work before a solve, such as loading.
    ///
    /// # Errors
    /// A process has failed or left, so that a solve would fail.
    pub fn check(&self) -> Result<(), Error> {
        self.status.check(self.attended)
    }

    /// Waits until every process has called this.
    ///
    /// # Errors
    /// A process has failed or left.
    pub fn wait_for_all(&mut self) -> Result<(), Error> {
        let mut meeting = Meeting::begin(self);
        let channel = meeting.open()?;
        channel.rest();
        while !channel.is_over() {
            meeting.step(Pace::Idle)?;
            if let Some(parcel) = channel.receive().pop() {
                let fault =
                    format!("solves, while process {} waits for all", meeting.cluster.own.index());
                let error = Error::of(meeting.cluster.name(parcel.from), ErrorKind::Failed, fault);
                return Err(meeting.cluster.fail(error));
            }
        }
        meeting.end();
        Ok(())
    }

    /// Leaves, and has the others fail with `reason`, unless there has been a failure already.
    pub fn give_up(&mut self, reason: impl Display) {
        self.fail(Error::given_up(self.name(self.own), reason.to_string()));
    }

    pub(crate) fn name(&self, process: ProcessId) -> &Named {
        &self.hosts[process.index()]
    }

    pub(crate) fn others(&self) -> impl Iterator<Item = ProcessId> {
        self.hosts.iter().map(|host| host.id).filter(|&id| id != self.own)
    }

    /// Returns the first failure.
    pub(crate) fn fail(&mut self, error: Error) -> Error {
        let first = self.status.failure.get_or_init(|| error).clone();
        self.leave();
        first
    }

    fn leave(&mut self) {
        let cause = self.status.failure.get().cloned();
        let _ = self.status.farewell.set(Farewell { attended: self.attended, cause });
        if std::thread::panicking() {
            // A worker that is dropped in a panic makes its threads panic, and then the process aborts.
            std::mem::forget(self.timely.take());
            self.links.iter().for_each(|link| link.cut());
        }
        self.timely = None;
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.leave();
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Cluster");
        fields
            .field("process", &self.own)
            .field("processes", &self.processes())
            .finish_non_exhaustive()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    Busy,
    Idle,
}

/// Something that all processes do together. One that is broken off ends the cluster, or the others
/// would wait for ever.
pub struct Meeting<'c> {
    pub cluster: &'c mut Cluster,
    has_ended: bool,
}

impl<'c> Meeting<'c> {
    pub fn begin(cluster: &'c mut Cluster) -> Self {
        Self { cluster, has_ended: false }
    }

    pub fn open(&mut self) -> Result<Channel, Error> {
        self.worker().map(Channel::open)
    }

    /// Moves the parcels that are there. If idle, it first waits a little for one.
    pub fn step(&mut self, pace: Pace) -> Result<(), Error> {
        let worker = self.worker()?;
        if pace == Pace::Idle {
            worker.step_or_park(Some(LONGEST_NAP));
        }
        (0..channel::OPERATORS).for_each(|_| _ = worker.step());
        Ok(())
    }

    /// Its channels must be over.
    pub fn end(mut self) {
        self.cluster.attended.0 += 1;
        self.has_ended = true;
    }

    fn worker(&mut self) -> Result<&mut Worker, Error> {
        self.cluster.check().map_err(|error| self.cluster.fail(error))?;
        Ok(&mut self.cluster.timely.as_mut().expect("it leaves only after a failure").0)
    }
}

impl Drop for Meeting<'_> {
    fn drop(&mut self) {
        if !self.has_ended {
            self.cluster.give_up("it dropped a solution that was not finished");
        }
    }
}
