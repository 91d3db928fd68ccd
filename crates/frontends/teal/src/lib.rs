//! A front end for Teal-0, the teaching language of Lund University's program analysis course.
//!
//! [`compile`] turns files and their imports into a
//! [`Program`](ifds_ir::Program). `docs/teal.md` describes the dialect.
//!
//! ```
//! let source = ifds_teal::Source::new("answer.teal", "fun main() = { return 6 * 7; }");
//! let program = ifds_teal::compile(vec![source], |_, _| Err("no imports here".into()))?;
//! assert!(program.to_string().contains("6 * 7"));
//! # Ok::<(), ifds_teal::Error>(())
//! ```

mod error;
mod lexer;
mod link;
mod lower;
mod parser;
mod syntax;

pub use error::Error;
pub use link::{Source, compile};
