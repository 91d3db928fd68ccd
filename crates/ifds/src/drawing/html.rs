//! A drawing as a page of inline SVG. The user's text goes only into text nodes; the script gets
//! nothing but numbers.

use std::fmt::{self, Formatter, Write};

use super::{Arrow, ArrowKind, Drawing, INCOMPLETE, Point};

fn escaped(text: &str) -> impl fmt::Display {
    fmt::from_fn(move |f| {
        text.chars().try_for_each(|c| match c {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(c)),
            _ => f.write_char(c),
        })
    })
}

fn text(f: &mut Formatter<'_>, class: &str, Point { x, y }: Point, text: &str) -> fmt::Result {
    writeln!(f, r#"<text class="{class}" x="{x}" y="{y}">{}</text>"#, escaped(text))
}

pub fn write(drawing: &Drawing, f: &mut Formatter<'_>) -> fmt::Result {
    f.write_str(include_str!("head.html"))?;
    if !drawing.is_complete {
        writeln!(f, r#"<p class="incomplete">{INCOMPLETE}</p>"#)?;
    }
    writeln!(f, r#"<main><svg width="{}" height="{}">"#, drawing.size.x, drawing.size.y)?;
    for panel in &drawing.panels {
        writeln!(f, r#"<g class="panel">"#)?;
        text(f, "title", panel.title.0, &panel.title.1)?;
        panel.rows.iter().try_for_each(|(at, name)| text(f, "row", *at, name))?;
        for (at, name) in &panel.columns {
            text(f, "column", *at, name)?;
            // A dotted line with one dot for each row stands for the nodes that are not reached.
            if let [(first, _), .., (last, _)] = panel.rows[..] {
                writeln!(f, r#"<path class="grid" d="M{} {}V{}"/>"#, at.x, first.y, last.y + 1)?;
            }
        }
        writeln!(f, "</g>")?;
    }
    drawing.arrows.iter().try_for_each(|arrow| write_arrow(drawing, arrow, f))?;
    for (id, dot) in drawing.dots.iter().enumerate() {
        let (Point { x, y }, [panel, row, column]) = (dot.at, dot.place);
        write!(
            f,
            r#"<circle id="d{id}" cx="{x}" cy="{y}" r="5" data-place="{panel} {row} {column}""#
        )?;
        dot.last_step
            .iter()
            .try_for_each(|step| write!(f, r#" data-step="{step}" tabindex="0""#))?;
        writeln!(f, "/>")?;
        dot.value.iter().try_for_each(|value| text(f, "value", Point { x: x + 8, y }, value))?;
    }
    write!(f, "</svg></main>\n<script>\nconst steps = [")?;
    for (dot, before) in &drawing.steps {
        write!(f, "[{dot},{}],", before.map_or("null".into(), |step| step.to_string()))?;
    }
    write!(f, "];\n{}</script>\n</html>\n", include_str!("witness.js"))
}

fn write_arrow(drawing: &Drawing, arrow: &Arrow, f: &mut Formatter<'_>) -> fmt::Result {
    let (from, to) = (&drawing.dots[arrow.from], &drawing.dots[arrow.to]);
    let ([x0, y0], [x1, y1]) =
        ([from.at.x, from.at.y].map(|n| n as f64), [to.at.x, to.at.y].map(|n| n as f64));
    // An edge that skips rows bends, so as not to hide those that do not.
    let skipped = from.place[1].abs_diff(to.place[1]).saturating_sub(1).min(4) as f64;
    let (class, bend) = match arrow.kind {
        ArrowKind::Local if skipped == 0.0 && arrow.from != arrow.to => ("local", 0.0),
        ArrowKind::Local => ("local", (y0 - y1).signum() * (14.0 + 4.0 * skipped)),
        ArrowKind::Summary => ("summary", 16.0),
        ArrowKind::Call => ("call", 24.0),
        ArrowKind::Return => ("return", -24.0),
    };
    let (x, y) = ((x0 + x1) / 2.0 + bend, (y0 + y1) / 2.0);
    let (a, b) = (arrow.from, arrow.to);
    writeln!(f, r#"<path class="{class}" data-edge="{a} {b}" d="M{x0} {y0}Q{x} {y} {x1} {y1}"/>"#)?;
    let at = Point { x: (x - bend / 2.0 + 4.0) as usize, y: y as usize };
    arrow.label.iter().try_for_each(|label| text(f, &format!("label {class}"), at, label))
}
