//! JSON, with one fact or finding on each line.

use std::io::{self, Write};
use std::num::NonZeroUsize;

use ifds_ir::{FunctionId, Position, Program};
use serde::Serialize;

use super::Report;
use crate::output::write_json;
use crate::rows::{Lines, Row};

#[derive(Serialize)]
struct Finding<'a> {
    rule: &'a str,
    function: &'a str,
    variable: &'a str,
    #[serde(flatten)]
    place: Step<'a>,
    confidence: &'a str,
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
    /// What follows the head in a summary.
    pub fn summary(&self, out: &mut impl Write) -> io::Result<()> {
        if !self.skipped.is_empty() {
            write!(out, " \"skipped\": ")?;
            write_json(out, &self.skipped)?;
            write!(out, ",")?;
        }
        write!(out, " ")?;
        self.write_stats(out)
    }

    /// What follows the head.
    pub fn json(&self, out: &mut impl Write) -> io::Result<()> {
        let program = self.program;
        let step = |position: Option<Position>, message| match position {
            Some(Position { file, line, column }) => {
                Step { file: &program[file].name, line, column, message }
            }
            None => Step { file: "", line: 0, column: 0, message },
        };
        let findings = self.findings.iter().map(|finding| Finding {
            rule: self.analysis.rule().unwrap_or_default().id,
            function: &program[finding.function].name,
            variable: &finding.variable,
            place: step(finding.position, &finding.message),
            confidence: finding.confidence_name(),
            folded: NonZeroUsize::new(finding.folded),
            trace: finding
                .trace
                .iter()
                .map(|note| step(Some(note.position), &note.message))
                .collect(),
        });
        if !self.skipped.is_empty() {
            write_list(out, "skipped", self.skipped.iter())?;
        }
        self.write_facts(out)?;
        write_list(out, "findings", findings)?;
        write!(out, "\n ")?;
        self.write_stats(out)
    }

    fn write_facts(&self, out: &mut impl Write) -> io::Result<()> {
        write!(out, "\n \"facts\": [")?;
        let (program, mut is_first) = (self.program, true);
        self.print_facts(
            |function, lines| render_facts(program, function, lines),
            |_, text| match &*text? {
                [_comma, rest @ ..] if std::mem::take(&mut is_first) => out.write_all(rest),
                text => out.write_all(text),
            },
        )?;
        write!(out, "],")
    }

    /// How the JSON and the summary begin.
    pub fn json_head(&self) -> String {
        format!(r#"{{"analysis": "{}", "complete": {},"#, self.analysis.name(), self.is_complete())
    }

    fn write_stats(&self, out: &mut impl Write) -> io::Result<()> {
        write!(out, "\"stats\": ")?;
        write_json(out, &self.stats)?;
        writeln!(out, "}}")
    }
}

/// Each with a comma before it. What a fact shares with the one before it is written once and copied.
fn render_facts(program: &Program, function: FunctionId, lines: Lines) -> io::Result<Vec<u8>> {
    let (mut out, [mut head, mut value, mut call]) = (Vec::new(), [(); 3].map(|()| Vec::new()));
    for line in lines.filter(|line| !line.rows.is_empty()) {
        head.clear();
        write_field(&mut head, ",\n  {\"file\": ", &program[line.file].name)?;
        write_field(&mut head, ", \"function\": ", &program[function].name)?;
        write_field(&mut head, ", \"line\": ", &line.number)?;
        let mut last: Option<&Row> = None;
        for row in &line.rows {
            if last.is_none_or(|last| last.value != row.value) {
                value.clear();
                write_field(&mut value, ", \"value\": ", &row.value)?;
            }
            if last.is_none_or(|last| last.call != row.call) {
                call.clear();
                row.call
                    .iter()
                    .try_for_each(|name| write_field(&mut call, ", \"call\": ", &&**name))?;
            }
            out.extend_from_slice(&head);
            write_field(&mut out, ", \"variable\": ", &row.variable)?;
            out.extend_from_slice(&value);
            out.extend_from_slice(&call);
            if !row.aliases.is_empty() {
                write_field(&mut out, ", \"aliases\": ", &row.aliases)?;
            }
            out.push(b'}');
            last = Some(row);
        }
    }
    Ok(out)
}

fn write_field(out: &mut Vec<u8>, key: &str, value: &impl Serialize) -> io::Result<()> {
    out.extend_from_slice(key.as_bytes());
    write_json(out, value)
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
