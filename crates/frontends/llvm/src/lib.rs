//! A tolerant reader of textual LLVM IR, from clang 14 on and from rustc. It does not link to LLVM,
//! so it is tied to no one version.
//!
//! Attributes that it does not know are skipped. An instruction that it does not know has the worst
//! effect that it could have, and gives a warning.
//!
//! ```
//! let text = "define i32 @main() {\n  %x = add i32 40, 2\n  ret i32 %x\n}\n";
//! let linked = ifds_llvm::read(&[ifds_llvm::Module::new("answer.ll", text)])?;
//! assert!(linked.program.to_string().contains("x = 40 + 2"));
//! # Ok::<(), ifds_llvm::Error>(())
//! ```

mod call;
mod constant;
mod debug;
mod error;
mod function;
mod generated;
mod instruction;
mod lexer;
mod link;
mod memory;
mod metadata;
mod outline;
mod pairs;
mod records;
mod selection;
mod types;
mod variadic;

pub use error::{Error, Warning};
pub use link::{Linked, Module, read, read_build};
