//! Questions about a solution, which go to the process that has the answer.

use std::fmt;

use ifds::{Facts, IfdsProblem, NodeOf, Solver, Stop, Supergraph};
use serde::{Deserialize, Serialize};

use crate::channel::{Channel, Parcel};
use crate::cluster::{Meeting, Pace};
use crate::wire::{decode, encode};
use crate::{Cluster, Error, ErrorKind, ProcessId, Share, Wire, WireProblem};

/// The results of all processes, each still where it was computed.
///
/// Any process may ask. One answers only while it is itself in a method of this type, so each must
/// go on to [`finish`](Self::finish) or [`serve`](Self::serve). To drop it before that ends the cluster.
#[must_use = "the other processes wait until it is finished"]
pub struct Solution<'c, P: IfdsProblem> {
    meeting: Meeting<'c>,
    channel: Channel,
    share: Share<P>,
    /// The client's own questions, until it says how to answer them.
    postponed: Vec<(ProcessId, Vec<u8>)>,
}

#[derive(Serialize, Deserialize)]
enum Talk<N, F> {
    Before(N),
    After(N),
    Holds(N, F),
    Custom(#[serde(with = "serde_bytes")] Vec<u8>),
    Answer(#[serde(with = "serde_bytes")] Vec<u8>),
}

type TalkOf<P> = Talk<NodeOf<P>, <P as IfdsProblem>::Fact>;
type Answerer<'a, P> = &'a mut dyn FnMut(&Share<P>, &[u8]) -> Result<Vec<u8>, Error>;

impl<'c, P: WireProblem> Solution<'c, P> {
    pub(crate) fn new(
        mut meeting: Meeting<'c>,
        solver: Solver<P>,
        stopped: Option<Stop>,
    ) -> Result<Self, Error> {
        let channel = meeting.open()?;
        Ok(Self { meeting, channel, share: Share { solver, stopped }, postponed: Vec::new() })
    }

    /// The results of this process.
    pub fn share(&self) -> &Share<P> {
        &self.share
    }

    /// The cluster that it is in.
    pub fn cluster(&self) -> &Cluster {
        self.meeting.cluster
    }

    /// As [`Share::stopped`].
    pub fn stopped(&self) -> Option<Stop> {
        self.share.stopped
    }

    /// As [`ifds::Solution::before`], for a node of any process. If this process's graph does not have
    /// the node, all are asked.
    ///
    /// # Errors
    /// A process has failed or is lost.
    pub fn before(&mut self, node: NodeOf<P>) -> Result<Option<Vec<P::Fact>>, Error> {
        Ok(self.ask_owner::<Option<_>>(node, &Talk::Before(node))?.into_iter().flatten().next())
    }

    /// As [`before`](Self::before), for [`ifds::Solution::after`].
    ///
    /// # Errors
    /// A process has failed or is lost.
    pub fn after(&mut self, node: NodeOf<P>) -> Result<Option<Vec<P::Fact>>, Error> {
        Ok(self.ask_owner::<Option<_>>(node, &Talk::After(node))?.into_iter().flatten().next())
    }

    /// Whether `fact` holds [`before`](Self::before) `node`.
    ///
    /// # Errors
    /// A process has failed or is lost.
    pub fn holds(&mut self, node: NodeOf<P>, fact: &P::Fact) -> Result<bool, Error> {
        Ok(self.ask_owner(node, &Talk::Holds(node, fact.clone()))?.contains(&true))
    }

    /// Puts a question of your own to every process, and returns their answers in their order. That
    /// takes one round trip, however many nodes it is about.
    ///
    /// Only [the first](ProcessId::FIRST) may ask. It answers with `answer`, and the others with what
    /// they give to [`serve`](Self::serve).
    ///
    /// # Errors
    /// This is not the first process, or one has failed, is lost, or does not serve such questions.
    pub fn ask_all<Q: Wire, A: Wire>(
        &mut self,
        question: &Q,
        mut answer: impl FnMut(&Share<P>, Q) -> A,
    ) -> Result<Vec<A>, Error> {
        // Two that asked at once could not tell which `answer` is for the other's question.
        let own = self.cluster().process();
        if own != ProcessId::FIRST {
            let error = Error::of(
                self.cluster().name(own),
                ErrorKind::Failed,
                "called `ask_all`, which is for process 0",
            );
            return Err(self.meeting.cluster.fail(error));
        }
        let all = Vec::from_iter(self.all());
        let answers = encode(question).and_then(|question| {
            self.ask(
                &all,
                &Talk::Custom(question),
                Some(&mut |share, bytes| encode(&answer(share, decode(bytes)?))),
            )
        });
        answers.map_err(|error| self.meeting.cluster.fail(error))
    }

    /// Answers the others until all have finished, and returns the results of this process.
    ///
    /// # Errors
    /// A process has failed or is lost.
    pub fn finish(self) -> Result<Share<P>, Error> {
        let own = self.cluster().name(self.cluster().process());
        let refusal = Error::of(own, ErrorKind::Failed, "finished, and so cannot answer `ask_all`");
        self.serve_with(&mut |_, _| Err(refusal.clone()))
    }

    /// As [`finish`](Self::finish), with `answer` for the questions of [`ask_all`](Self::ask_all).
    ///
    /// # Errors
    /// A process has failed or is lost.
    pub fn serve<Q: Wire, A: Wire>(
        self,
        mut answer: impl FnMut(&Share<P>, Q) -> A,
    ) -> Result<Share<P>, Error> {
        self.serve_with(&mut |share, bytes| encode(&answer(share, decode(bytes)?)))
    }

    fn serve_with(mut self, answerer: Answerer<P>) -> Result<Share<P>, Error> {
        while !self.channel.is_over() {
            self.attend(Some(answerer)).map_err(|error| self.meeting.cluster.fail(error))?;
            self.channel.rest();
            self.meeting.step(Pace::Idle)?;
        }
        self.meeting.end();
        Ok(self.share)
    }

    fn all(&self) -> impl Iterator<Item = ProcessId> + use<P> {
        (0..self.cluster().processes().get() as u32).map(ProcessId)
    }

    fn ask_owner<A: Wire>(
        &mut self,
        node: NodeOf<P>,
        question: &TalkOf<P>,
    ) -> Result<Vec<A>, Error> {
        let owners = match self.share.problem().graph().procedure_of(node) {
            Some(procedure) => vec![ProcessId(self.share.solver.owner(procedure).0)],
            None => self.all().collect(),
        };
        self.ask(&owners, question, None).map_err(|error| self.meeting.cluster.fail(error))
    }

    /// A question to this process takes the same way as any other.
    fn ask<A: Wire>(
        &mut self,
        processes: &[ProcessId],
        question: &TalkOf<P>,
        mut answerer: Option<Answerer<P>>,
    ) -> Result<Vec<A>, Error> {
        let (question, mut answers) = (encode(question)?, Vec::new());
        processes.iter().for_each(|&process| self.channel.send(process, question.clone()));
        while answers.len() < processes.len() {
            self.meeting.step(Pace::Idle)?;
            answers.extend(self.attend(answerer.as_mut().map(|answerer| &mut **answerer as _))?);
        }
        answers.sort_unstable_by_key(|answer| answer.0);
        answers.iter().map(|answer| decode(&answer.1)).collect()
    }

    /// Answers the questions that have come, and returns the answers that have.
    fn attend(
        &mut self,
        answerer: Option<Answerer<P>>,
    ) -> Result<Vec<(ProcessId, Vec<u8>)>, Error> {
        let (Self { channel, share, postponed, .. }, mut answers) = (self, Vec::new());
        let reply =
            |to, answer| encode(&TalkOf::<P>::Answer(answer)).map(|it| channel.send(to, it));
        let listed = |facts: Option<Facts<P::Fact>>| encode(&facts.as_ref().map(Vec::from_iter));
        for Parcel { from, bytes, .. } in channel.receive() {
            match decode::<TalkOf<P>>(&bytes)? {
                Talk::Before(node) => reply(from, listed(share.before(node))?)?,
                Talk::After(node) => reply(from, listed(share.after(node))?)?,
                Talk::Holds(node, fact) => {
                    reply(
                        from,
                        encode(&share.before(node).is_some_and(|all| all.contains(&fact)))?,
                    )?;
                }
                Talk::Custom(question) => postponed.push((from, question)),
                Talk::Answer(answer) => answers.push((from, answer)),
            }
        }
        if let Some(answerer) = answerer {
            postponed
                .drain(..)
                .try_for_each(|(from, question)| reply(from, answerer(share, &question)?))?;
        }
        Ok(answers)
    }
}

impl<P: IfdsProblem> fmt::Debug for Solution<'_, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solution").field("stopped", &self.share.stopped).finish_non_exhaustive()
    }
}
