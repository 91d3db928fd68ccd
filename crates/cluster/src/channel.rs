//! A loop in a timely dataflow, which carries bytes between the processes and finds when all are done.
//!
//! A process that is at work holds a capability. It gives that up when it rests, and takes a new one from
//! the next parcel. So timely's frontier is empty just when all rest and no parcel is on its way.

use std::cell::RefCell;
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::ProbeHandle;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::{Capability, ConnectLoop, Exchange, Feedback, Operator, Probe};
use timely::scheduling::Activator;
use timely::worker::Worker;

use crate::ProcessId;

/// How many parcels have led to this one.
type Hops = u64;

/// A step of a worker takes a parcel through at least one of the loop's operators.
pub const OPERATORS: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Parcel {
    pub from: ProcessId,
    to: ProcessId,
    #[serde(with = "serde_bytes")]
    pub bytes: Vec<u8>,
}

#[derive(Default)]
struct Desk {
    received: Vec<Parcel>,
    unsent: Vec<Parcel>,
    is_resting: bool,
}

pub struct Channel {
    own: ProcessId,
    desk: Rc<RefCell<Desk>>,
    operator: Activator,
    probe: ProbeHandle<Hops>,
}

impl Channel {
    /// All processes must open their channels in the same order. Each begins at work.
    pub fn open(worker: &mut Worker) -> Self {
        let (own, desk) = (ProcessId(worker.index() as u32), Rc::<RefCell<Desk>>::default());
        let (probe, mut address) = (ProbeHandle::new(), Rc::from([]));
        worker.dataflow::<Hops, _, _>(|scope| {
            let (back, arriving) = scope.feedback::<Vec<Parcel>>(1);
            let leaving = arriving.unary::<CapacityContainerBuilder<Vec<Parcel>>, _, _, _>(
                Pipeline,
                "desk",
                |first, operator| {
                    address = operator.address;
                    let (desk, mut held): (_, Option<Capability<Hops>>) =
                        (desk.clone(), Some(first));
                    move |input, output| {
                        let desk = &mut *desk.borrow_mut();
                        input.for_each(|capability, parcels| {
                            held = held.take().or_else(|| capability.retain_least(0));
                            desk.received.append(parcels);
                            desk.is_resting = false;
                        });
                        if !desk.unsent.is_empty() {
                            let held = held.as_ref().expect("only a process at work sends");
                            output
                                .session(held)
                                .give_container(&mut std::mem::take(&mut desk.unsent));
                        }
                        held.take_if(|_| desk.is_resting);
                    }
                },
            );
            leaving.exchange(|parcel| parcel.to.0.into()).probe_with(&probe).connect_loop(back);
        });
        Self { own, desk, operator: worker.activator_for(address), probe }
    }

    /// Only while at work: from the start, or from a parcel, until the next rest.
    pub fn send(&self, to: ProcessId, bytes: Vec<u8>) {
        self.desk.borrow_mut().unsent.push(Parcel { from: self.own, to, bytes });
        self.operator.activate();
    }

    /// Those of one sender are in the order in which it sent them.
    pub fn receive(&self) -> Vec<Parcel> {
        std::mem::take(&mut self.desk.borrow_mut().received)
    }

    /// Promises to send nothing until a parcel comes. All that have come must have been taken.
    pub fn rest(&self) {
        let desk = &mut *self.desk.borrow_mut();
        debug_assert!(desk.received.is_empty());
        if !std::mem::replace(&mut desk.is_resting, true) {
            self.operator.activate();
        }
    }

    pub fn is_over(&self) -> bool {
        self.probe.done()
    }
}
