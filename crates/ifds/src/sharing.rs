//! What `ifds-cluster` needs of a solver beyond its API. Like [`engine`](crate::engine), it may change
//! in any release.

use std::time::Duration;

use crate::engine::{Engine, Letter, OneThread, Owners, Peer, Shift, Threads};
use crate::unweighted::Unweighted;
use crate::{Error, IfdsProblem, NodeOf, ProcedureOf, Solver};

type LetterOf<P> = Letter<NodeOf<P>, ProcedureOf<P>, <P as IfdsProblem>::Fact>;
type Outcome<P, T = ()> = Result<T, Error<NodeOf<P>>>;

#[doc(hidden)]
impl<P: IfdsProblem> Solver<P> {
    pub fn sharing(problem: P, owners: Owners<ProcedureOf<P>>) -> Outcome<P, Self> {
        Engine::sharing(Unweighted(Box::new(problem)), owners).map(|engine| Self { engine })
    }

    pub fn owner(&self, procedure: ProcedureOf<P>) -> Peer {
        self.engine.planner.owners.as_ref().map_or(Peer::default(), |owners| owners.of(procedure))
    }

    pub fn receive(&mut self, sender: Peer, letter: LetterOf<P>) -> Outcome<P> {
        self.engine.receive(sender, letter)
    }

    pub fn take_letters(&mut self) -> Outcome<P, Vec<(Peer, LetterOf<P>)>> {
        self.engine.take_letters()
    }

    pub fn take_turn(&mut self, shift: &mut Shift, turn: Duration) -> Outcome<P> {
        self.engine.take_turn(shift, turn, &OneThread)
    }

    pub fn take_turn_parallel(
        &mut self,
        shift: &mut Shift,
        turn: Duration,
        threads: &Threads,
    ) -> Outcome<P>
    where
        P: IfdsProblem<Fact: Send + Sync> + Sync,
        NodeOf<P>: Send + Sync,
        ProcedureOf<P>: Send + Sync,
    {
        self.engine.take_turn(shift, turn, threads)
    }
}
