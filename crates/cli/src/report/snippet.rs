//! Annotated source, in the manner of rustc.

use std::collections::BTreeMap;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Snippet};
use ifds_ir::{Note, Position, Program};

use super::Finding;
use super::sources::Sources;
use crate::terminal::{Colour, printable};

/// A longer trace is shown by its two ends.
const MOST_NOTES: usize = 24;
/// Notes that are at most so many lines apart share a snippet.
const LONGEST_GAP: u32 = 6;

struct Label {
    position: Position,
    text: String,
    kind: AnnotationKind,
}

pub fn finding(
    finding: &Finding,
    rule: &str,
    program: &Program,
    sources: &mut Sources,
    colour: Colour,
) -> String {
    let mut group =
        Group::with_title(Level::WARNING.primary_title(printable(&finding.message)).id(rule));
    let steps = match finding.trace.split_last() {
        Some((last, steps)) if last.message == finding.message => steps,
        _ => &finding.trace,
    };
    let hidden = MOST_NOTES / 2..steps.len().saturating_sub(MOST_NOTES / 2);
    let shown = steps.iter().enumerate().filter(|step| !hidden.contains(&step.0));
    let numbered = |index: usize, message: &str| format!("{}. {}", index + 1, printable(message));
    let mut labels = Vec::from_iter(shown.map(|(index, Note { position, message })| Label {
        position: *position,
        text: numbered(index, message),
        kind: AnnotationKind::Context,
    }));
    let last =
        if steps.is_empty() { String::new() } else { numbered(steps.len(), &finding.message) };
    labels.extend(finding.position.map(|position| Label {
        position,
        text: last,
        kind: AnnotationKind::Primary,
    }));

    labels.sort_by_key(|label| label.position);
    let are_close = |a: &Label, b: &Label| {
        a.position.file == b.position.file && b.position.line - a.position.line <= LONGEST_GAP
    };
    let mut clusters = Vec::from_iter(labels.chunk_by(are_close));
    clusters
        .sort_by_key(|cluster| cluster.iter().all(|label| label.kind != AnnotationKind::Primary));
    for cluster in clusters {
        let name = printable(&program[cluster[0].position.file].name);
        if let Some(snippet) = annotated(cluster, sources) {
            group = group.element(snippet.path(name));
            continue;
        }
        for label in cluster {
            let origin = Origin::path(name.clone()).line(label.position.line as usize);
            group = group.element(origin.char_column(label.position.column.max(1) as usize));
            group = group.elements(
                (!label.text.is_empty()).then(|| Level::NOTE.message(label.text.clone())),
            );
        }
    }
    let doubt =
        "low confidence: this was not ruled out, but no path to it was shown to be feasible";
    group = group.elements((!finding.is_confident()).then(|| Level::NOTE.message(doubt)));
    let folded = format!("{} more findings have the same cause; --all lists them", finding.folded);
    group = group.elements((finding.folded > 0).then(|| Level::NOTE.message(folded)));
    let more =
        format!("{} steps in the middle are left out; --format json has them all", hidden.len());
    colour.render(group.elements((!hidden.is_empty()).then(|| Level::NOTE.message(more))))
}

/// Tabs stay, since the renderer widens them itself and counts each as one column.
fn shown(source: &str) -> String {
    Vec::from_iter(source.split('\t').map(printable)).join("\t")
}

/// The lines of `labels`, which are sorted, or `None` if the source is not at hand.
fn annotated<'a>(
    labels: &[Label],
    sources: &mut Sources,
) -> Option<Snippet<'a, annotate_snippets::Annotation<'a>>> {
    let (first, last) = (labels.first()?.position, labels.last()?.position);
    let (mut text, mut starts) = (String::new(), BTreeMap::new());
    for number in first.line..=last.line {
        starts.insert(number, text.len());
        text = text + &shown(sources.line(first.file, number)?) + "\n";
    }
    let mut snippet = Snippet::source(text).line_start(first.line as usize);
    for label in labels {
        let (before, rest) = sources.split(label.position)?;
        let word = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
        let start = starts[&label.position.line] + shown(before).len();
        let length = shown(&rest[..rest.ceil_char_boundary(word.max(1))]).len();
        snippet =
            snippet.annotation(label.kind.span(start..start + length).label(label.text.clone()));
    }
    Some(snippet)
}
