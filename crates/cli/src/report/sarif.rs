//! SARIF 2.1.0.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use ifds_ir::Position;
use serde_json::{Map, Value, json};

use super::sources::Sources;
use super::{Finding, INCOMPLETE, Report};
use crate::input;
use crate::output::write_json;

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

struct Locator<'p> {
    sources: Sources<'p>,
    /// The working directory, and then the directories of the files outside it.
    bases: Vec<PathBuf>,
}

impl Report<'_> {
    pub fn sarif(&self, out: &mut impl Write) -> io::Result<()> {
        let mut locator =
            Locator { sources: Sources::new(self.program), bases: vec![std::env::current_dir()?] };
        let results =
            Vec::from_iter(self.findings.iter().map(|finding| self.result(finding, &mut locator)));
        let rules = self
            .analysis
            .rule()
            .map(|(id, text)| json!({"id": id, "shortDescription": message(text)}));
        let notifications =
            (!self.is_complete).then(|| json!({"level": "error", "message": message(INCOMPLETE)}));
        let bases = locator
            .bases
            .iter()
            .enumerate()
            .map(|(index, base)| (base_id(index), json!({"uri": directory_uri(base)})));
        let run = json!({
            "tool": {"driver": {
                "name": "ifds",
                "semanticVersion": env!("CARGO_PKG_VERSION"),
                "rules": Vec::from_iter(rules),
            }},
            "invocations": [{
                "executionSuccessful": self.is_complete,
                "toolExecutionNotifications": Vec::from_iter(notifications),
            }],
            "originalUriBaseIds": Map::from_iter(bases),
            "columnKind": "utf16CodeUnits",
            "results": results,
        });
        write_json(out, &json!({"$schema": SCHEMA, "version": "2.1.0", "runs": [run]}))?;
        writeln!(out)
    }

    fn result(&self, finding: &Finding, locator: &mut Locator) -> Value {
        let name = &self.program[finding.function].name;
        let mut location =
            json!({"logicalLocations": [{"fullyQualifiedName": name, "kind": "function"}]});
        if let Some(position) = finding.position {
            location["physicalLocation"] = locator.physical(position);
        }
        let rule = self.analysis.rule().unwrap_or_default().0;
        let mut result = json!({
            "ruleId": rule,
            "ruleIndex": 0,
            "level": "warning",
            "message": message(&finding.message),
            "locations": [location],
        });
        if finding.folded > 0 {
            result["properties"] = json!({"folded": finding.folded});
        }
        let steps = finding.trace.iter().map(|note| {
            let (place, text) = (locator.physical(note.position), message(&note.message));
            json!({"location": {"physicalLocation": place, "message": text}})
        });
        if !finding.trace.is_empty() {
            result["codeFlows"] = json!([{"threadFlows": [{"locations": Vec::from_iter(steps)}]}]);
        }
        result
    }
}

impl Locator<'_> {
    fn physical(&mut self, position: Position) -> Value {
        let path = input::shortened(&self.sources.path(position.file));
        let (base, relative) =
            match path.parent().zip(path.file_name()).filter(|_| path.is_absolute()) {
                Some((directory, name)) => {
                    let known = self.bases.iter().position(|base| base == directory);
                    self.bases.extend(known.is_none().then(|| directory.into()));
                    (known.unwrap_or(self.bases.len() - 1), Path::new(name))
                }
                None => (0, path.as_path()),
            };
        let mut physical =
            json!({"artifactLocation": {"uri": encoded(relative), "uriBaseId": base_id(base)}});
        if position.line > 0 {
            physical["region"] = json!({"startLine": position.line});
        }
        if position.line > 0 && position.column > 0 {
            let column =
                self.sources.split(position).map(|(before, _)| before.encode_utf16().count() + 1);
            physical["region"]["startColumn"] = column.unwrap_or(position.column as usize).into();
        }
        physical
    }
}

fn base_id(index: usize) -> String {
    if index == 0 { "%SRCROOT%".into() } else { format!("OUTSIDE{index}") }
}

fn directory_uri(directory: &Path) -> String {
    format!("file:///{}/", encoded(directory).trim_matches('/')).replace("////", "///")
}

fn encoded(path: &Path) -> String {
    let encode = |&byte: &u8| match char::from(byte) {
        separator if std::path::is_separator(separator) => "/".into(),
        plain if plain.is_ascii_alphanumeric() || "-._~".contains(plain) => plain.to_string(),
        _ => format!("%{byte:02X}"),
    };
    path.as_os_str().as_encoded_bytes().iter().map(encode).collect()
}

/// In SARIF's messages `{0}` is a placeholder and `[text](target)` a link.
fn message(text: &str) -> Value {
    let mut text = text.replace('{', "{{").replace('}', "}}");
    if text.contains("](") {
        text = text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]");
    }
    json!({"text": text})
}
