//! Reads a file that is too large for one process: first all of it roughly, then some of it in full.

mod numbers;
mod part;
mod stream;
mod survey;

pub use self::part::Part;
pub use self::survey::{FactNames, Survey};
