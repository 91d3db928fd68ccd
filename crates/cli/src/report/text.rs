//! The source with its facts beside it, and then the findings.

use std::collections::BTreeMap;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

use super::sources::Sources;
use super::{Report, STOPPED, snippet};
use crate::rows::{LineRows, Row};
use crate::terminal::{Colour, printable, printable_source};
use crate::value::Value;

/// Facts line up after the longest line of a function, unless it is longer than this.
const WIDEST_SOURCE: usize = 64;
/// Up to so many lines with no code are shown between two with code.
const LONGEST_GAP: u32 = 8;

const SKIPPED: &str = "The result is incomplete, since these files were skipped:";

const HEADING: Style = Style::new().bold();
const FAINT: Style = Style::new().dimmed();
const FACT: Style = AnsiColor::Green.on_default();

impl Report<'_> {
    pub fn text(&self, out: &mut impl Write) -> io::Result<()> {
        let (colour, mut sources) = (Colour::of(&io::stdout()), Sources::new(self.program));
        let mut separator = "";
        self.print_facts(
            |_, lines| Vec::from_iter(lines),
            |function, lines| {
                for lines in lines.chunk_by(|a, b| a.file == b.file) {
                    let (name, file) = (
                        printable(&self.program[function].name),
                        printable(&self.program[lines[0].file].name),
                    );
                    writeln!(
                        out,
                        "{separator}{}  {}",
                        colour.paint(HEADING, &name),
                        colour.paint(FAINT, &format!("{file}:{}", lines[0].number))
                    )?;
                    self.listing(out, lines, &mut sources, colour)?;
                    separator = "\n";
                }
                Ok(())
            },
        )?;
        if let Some(rule) = self.analysis.rule() {
            for finding in &self.findings {
                writeln!(
                    out,
                    "{separator}{}",
                    snippet::finding(finding, rule.id, self.program, &mut sources, colour)
                )?;
                separator = "\n";
            }
            let doubts = match self.findings.iter().filter(|own| !own.is_confident()).count() {
                0 => String::new(),
                count => format!(", {count} with low confidence"),
            };
            match self.findings.len() {
                0 => writeln!(out, "{separator}no findings"),
                1 => writeln!(out, "\n1 finding{doubts}"),
                count => writeln!(out, "\n{count} findings{doubts}"),
            }?;
        }
        if !self.skipped.is_empty() {
            writeln!(out, "\n{SKIPPED}")?;
        }
        for skipped in self.skipped {
            writeln!(out, "  {}: {}", printable(&skipped.file), printable(&skipped.reason))?;
        }
        if self.was_stopped() { writeln!(out, "\n{STOPPED}") } else { Ok(()) }
    }

    fn listing(
        &self,
        out: &mut impl Write,
        lines: &[LineRows],
        sources: &mut Sources,
        colour: Colour,
    ) -> io::Result<()> {
        let file = lines[0].file;
        let mut shown = Vec::new();
        for (index, line) in lines.iter().enumerate() {
            let previous = index.checked_sub(1).map_or(line.number, |before| lines[before].number);
            let gap = previous.saturating_add(1)..line.number;
            let between =
                gap.clone().take(if gap.len() <= LONGEST_GAP as usize { gap.len() } else { 0 });
            for (number, rows) in
                between.map(|number| (number, &[][..])).chain([(line.number, &line.rows[..])])
            {
                let text = sources.line(file, number).map(|text| printable_source(text.trim_end()));
                shown.extend(
                    (text.is_some() || !rows.is_empty())
                        .then(|| (number, text.unwrap_or_default(), rows)),
                );
            }
        }
        let widths =
            shown.iter().filter(|line| !line.2.is_empty()).map(|line| line.1.chars().count());
        let width = widths.filter(|&width| width <= WIDEST_SOURCE).max().unwrap_or(0);
        let digits = lines[lines.len() - 1].number.to_string().len() + 1;
        for (number, text, rows) in shown {
            let margin = colour.paint(FAINT, &format!("{number:>digits$} |")).to_string();
            match describe(rows, &self.program[file].name, colour) {
                facts if facts.is_empty() => {
                    writeln!(out, "{}", format!("{margin} {text}").trim_end())
                }
                facts => {
                    writeln!(out, "{margin} {text:width$}  {} {facts}", colour.paint(FAINT, "//"))
                }
            }?;
        }
        Ok(())
    }
}

fn describe(rows: &[Row], file: &str, colour: Colour) -> String {
    let paint = |style, text: &str| colour.paint(style, &printable(text)).to_string();
    let groups = rows.chunk_by(|a, b| a.call == b.call).map(|rows| {
        // Properties that many variables share are named once.
        let (mut parts, mut sets) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for row in rows {
            match &row.value {
                Value::Holds(property) => sets.entry(*property).or_default().push(&*row.variable),
                Value::Effects(effects) => effects
                    .names()
                    .for_each(|effect| sets.entry(effect).or_default().push(&row.variable)),
                value => parts.push(paint(
                    if value.is_dull() { FAINT } else { FACT },
                    &value.describe(&row.variable, file).to_string(),
                )),
            }
        }
        let aliases =
            rows.iter().flat_map(|row| row.aliases.iter().map(|alias| (&row.variable, alias)));
        let aliases = aliases
            .filter(|(own, alias)| own < alias || rows.iter().all(|row| row.variable != **alias));
        let sets = sets.into_iter().map(|(property, variables)| {
            paint(FACT, &format!("{property}: {}", variables.join(", ")))
        });
        let words =
            Vec::from_iter(sets.chain(
                aliases.map(|(own, alias)| paint(FACT, &format!("{own} may alias {alias}"))),
            ));
        parts.extend((!words.is_empty()).then(|| words.join("; ")));
        let call = rows[0]
            .call
            .as_ref()
            .map(|call| paint(HEADING, &format!("{call}() ")))
            .unwrap_or_default();
        call + &parts.join(", ")
    });
    Vec::from_iter(groups).join(" | ")
}
