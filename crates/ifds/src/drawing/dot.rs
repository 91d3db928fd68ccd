//! A drawing in the DOT language, with every node pinned to its place in the grid.

use std::fmt::{self, Formatter, Write};

use super::{ArrowKind, Drawing, INCOMPLETE, Point, width};

/// In a label, a backslash starts an escape and an ampersand an entity.
fn quoted(text: &str) -> impl fmt::Display {
    fmt::from_fn(move |f| {
        f.write_char('"')?;
        text.chars().try_for_each(|c| match c {
            '"' | '\\' => write!(f, "\\{c}"),
            '&' => f.write_str("&amp;"),
            _ => f.write_char(c),
        })?;
        f.write_char('"')
    })
}

pub fn write(drawing: &Drawing, f: &mut Formatter<'_>) -> fmt::Result {
    let pinned = |at: Point| format!("pos=\"{},-{}!\"", at.x, at.y);
    writeln!(f, "digraph exploded_supergraph {{")?;
    writeln!(f, "  layout=neato; inputscale=72; splines=true; outputorder=edgesfirst;")?;
    if !drawing.is_complete {
        writeln!(f, "  label={}; labelloc=t;", quoted(INCOMPLETE))?;
    }
    writeln!(f, "  node [shape=plain, fontname=monospace, fontsize=11];")?;
    writeln!(f, "  edge [arrowsize=0.5, fontname=monospace, fontsize=9];")?;
    for (id, panel) in drawing.panels.iter().enumerate() {
        for (row, (at, text)) in [&panel.title].into_iter().chain(&panel.rows).enumerate() {
            let centre = pinned(Point { x: at.x + width(text) / 2, ..*at });
            let style = if row == 0 { ", fontname=\"monospace bold\"" } else { "" };
            writeln!(f, "  row{id}_{row} [label={}, {centre}{style}];", quoted(text))?;
        }
        for (column, (at, text)) in panel.columns.iter().enumerate() {
            writeln!(f, "  column{id}_{column} [label={}, {}];", quoted(text), pinned(*at))?;
        }
    }
    writeln!(f, "  node [shape=point, width=0.11];")?;
    for (id, dot) in drawing.dots.iter().enumerate() {
        let value = dot.value.as_ref().map(|value| format!(", xlabel={}", quoted(value)));
        writeln!(f, "  {id} [{}{}];", pinned(dot.at), value.unwrap_or_default())?;
    }
    for arrow in &drawing.arrows {
        let style = match arrow.kind {
            ArrowKind::Local => "color=gray35",
            ArrowKind::Call => "color=gray70, style=dashed",
            ArrowKind::Return => "color=gray70, style=dotted",
            ArrowKind::Summary => "color=royalblue, style=bold",
        };
        let label = arrow.label.as_ref().map(|label| format!(", label={}", quoted(label)));
        writeln!(f, "  {} -> {} [{style}{}];", arrow.from, arrow.to, label.unwrap_or_default())?;
    }
    writeln!(f, "}}")
}
