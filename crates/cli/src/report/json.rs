//! JSON, with one fact or finding on each line.

use std::io::{self, Write};
use std::num::NonZeroUsize;

use ifds_ir::Position;
use serde::Serialize;

use super::Report;
use crate::output::write_json;
use crate::value::Value;

#[derive(Serialize)]
struct Fact<'a> {
    file: &'a str,
    function: &'a str,
    line: u32,
    variable: &'a str,
    value: &'a Value,
    #[serde(skip_serializing_if = "Option::is_none")]
    call: Option<&'a str>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    aliases: &'a [String],
}

#[derive(Serialize)]
struct Finding<'a> {
    rule: &'a str,
    function: &'a str,
    variable: &'a str,
    #[serde(flatten)]
    place: Step<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    folded: Option<NonZeroUsize>,
    trace: Vec<Step<'a>>,
}

#[derive(Serialize)]
struct Step<'a> {
    file: &'a str,
    line: u32,
    column: u32,
    message: &'a str,
}

impl Report<'_> {
    pub fn summary(&self, out: &mut impl Write) -> io::Result<()> {
        self.write_head(out)?;
        write!(out, " ")?;
        self.write_stats(out)
    }

    pub fn json(&self, out: &mut impl Write) -> io::Result<()> {
        let program = self.program;
        let lines = self
            .facts
            .iter()
            .flat_map(|(function, lines)| lines.iter().map(move |line| (*function, line)));
        let facts = lines.flat_map(|(function, line)| {
            line.rows.iter().map(move |row| Fact {
                file: &program[line.file].name,
                function: &program[function].name,
                line: line.number,
                variable: &row.variable,
                value: &row.value,
                call: row.call.as_deref(),
                aliases: &row.aliases,
            })
        });
        let step = |position: Option<Position>, message| match position {
            Some(Position { file, line, column }) => {
                Step { file: &program[file].name, line, column, message }
            }
            None => Step { file: "", line: 0, column: 0, message },
        };
        let findings = self.findings.iter().map(|finding| Finding {
            rule: self.analysis.rule().unwrap_or_default().0,
            function: &program[finding.function].name,
            variable: &finding.variable,
            place: step(finding.position, &finding.message),
            folded: NonZeroUsize::new(finding.folded),
            trace: finding
                .trace
                .iter()
                .map(|note| step(Some(note.position), &note.message))
                .collect(),
        });
        self.write_head(out)?;
        write_list(out, "facts", facts)?;
        write_list(out, "findings", findings)?;
        write!(out, "\n ")?;
        self.write_stats(out)
    }

    fn write_head(&self, out: &mut impl Write) -> io::Result<()> {
        write!(
            out,
            r#"{{"analysis": "{}", "complete": {},"#,
            self.analysis.name(),
            self.is_complete
        )
    }

    fn write_stats(&self, out: &mut impl Write) -> io::Result<()> {
        write!(out, "\"stats\": ")?;
        write_json(out, &self.stats)?;
        writeln!(out, "}}")
    }
}

fn write_list(
    out: &mut impl Write,
    key: &str,
    items: impl Iterator<Item: Serialize>,
) -> io::Result<()> {
    write!(out, "\n \"{key}\": [")?;
    for (index, item) in items.enumerate() {
        out.write_all(if index == 0 { b"\n  " } else { b",\n  " })?;
        write_json(out, &item)?;
    }
    write!(out, "],")
}
