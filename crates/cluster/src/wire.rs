//! What can go from one process to another, and how.

use ifds::{IfdsProblem, Supergraph};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, ErrorKind};

/// Any type that serde can write and read.
///
/// The format does not describe itself, so untagged enums and flattened or skipped fields do not work.
pub trait Wire: Serialize + DeserializeOwned {}

impl<T: Serialize + DeserializeOwned> Wire for T {}

/// Any problem whose facts, nodes and procedures are [`Wire`]. They must mean the same in every process.
pub trait WireProblem:
    IfdsProblem<Fact: Wire, Graph: Supergraph<Node: Wire, Procedure: Wire>>
{
}

impl<P: IfdsProblem<Fact: Wire, Graph: Supergraph<Node: Wire, Procedure: Wire>>> WireProblem for P {}

pub fn encode(value: &impl Serialize) -> Result<Vec<u8>, Error> {
    postcard::to_allocvec(value).map_err(|cause| {
        Error::new(ErrorKind::Encoding, format!("cannot write a message: {cause}"))
    })
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    let fault = match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => return Ok(value),
        Ok(_) => "it is too long for its type".into(),
        Err(cause) => cause.to_string(),
    };
    Err(Error::new(ErrorKind::Encoding, format!("cannot read a message: {fault}")))
}
