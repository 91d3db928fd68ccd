//! The results of `ifds analyze`, in each format.

mod json;
mod sarif;
pub mod snippet;
mod sources;
mod text;

use ifds_ir::{FunctionId, Note, Position, Program};
use serde::Serialize;

use crate::analysis::Analysis;
use crate::rows::Table;

pub struct Report<'a> {
    pub analysis: Analysis,
    pub program: &'a Program,
    pub is_complete: bool,
    pub facts: Table,
    pub findings: Vec<Finding>,
    pub stats: Stats,
}

pub struct Finding {
    pub function: FunctionId,
    pub position: Option<Position>,
    pub variable: String,
    pub message: String,
    pub trace: Vec<Note>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Stats {
    pub load_ms: f64,
    pub prepare_ms: f64,
    pub solve_ms: f64,
    pub findings: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub merged_functions: Option<usize>,
}

const INCOMPLETE: &str =
    "The run was stopped: facts and findings may be missing, and values are not final.";
