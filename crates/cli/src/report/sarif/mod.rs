//! SARIF 2.1.0.

mod fingerprint;
mod root;

use std::collections::HashMap;
use std::io::{self, Write};

use ifds_ir::{FileId, Position};
use serde_json::{Value, json};

use self::fingerprint::{Fingerprints, Identity};
use self::root::Root;
pub use self::root::RootHints;
use super::sources::Sources;
use super::{Finding, Report, STOPPED};
use crate::analysis::Rule;
use crate::load::files_with_code;
use crate::output::write_json;

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

struct Locator<'p> {
    sources: Sources<'p>,
    root: Root,
    artifacts: HashMap<FileId, Value>,
}

impl Report<'_> {
    pub fn sarif(&self, out: &mut impl Write, hints: &RootHints) -> io::Result<()> {
        let sources = Sources::new(self.program);
        let files = files_with_code(self.program).into_iter().map(|file| sources.path(file));
        let root = Root::find(hints, files)?;
        let mut locator = Locator { sources, root, artifacts: HashMap::new() };
        let mut fingerprints = Fingerprints::default();
        let results = self.findings.iter();
        let results =
            Vec::from_iter(results.map(|it| self.result(it, &mut locator, &mut fingerprints)));
        let rules = self.analysis.rule().map(descriptor);
        let stopped =
            self.was_stopped().then(|| json!({"level": "error", "message": message(STOPPED)}));
        let skipped = self.skipped.iter().map(|skipped| {
            let artifact = locator.root.locate(skipped.file.as_ref());
            json!({
                "level": "error",
                "message": message(&format!("{} was skipped: {}", skipped.file, skipped.reason)),
                "locations": [{"physicalLocation": {"artifactLocation": artifact}}],
            })
        });
        let caps = self.stats.caps.iter().map(|cap| json!({"level": "note", "message": message(&format!("The cap `{cap}` cost precision."))}));
        let notifications = stopped.into_iter().chain(skipped).chain(caps);
        let run = json!({
            "tool": {"driver": {
                "name": "ifds",
                "semanticVersion": env!("CARGO_PKG_VERSION"),
                "rules": Vec::from_iter(rules),
            }},
            "invocations": [{
                "executionSuccessful": self.is_complete(),
                "toolExecutionNotifications": Vec::from_iter(notifications),
            }],
            "originalUriBaseIds": locator.root.base_ids(),
            "columnKind": "utf16CodeUnits",
            "results": results,
        });
        write_json(out, &json!({"$schema": SCHEMA, "version": "2.1.0", "runs": [run]}))?;
        writeln!(out)
    }

    fn result(
        &self,
        finding: &Finding,
        locator: &mut Locator,
        fingerprints: &mut Fingerprints,
    ) -> Value {
        let name = &self.program[finding.function].name;
        let mut location =
            json!({"logicalLocations": [{"fullyQualifiedName": name, "kind": "function"}]});
        if let Some(position) = finding.position {
            location["physicalLocation"] = locator.physical(position);
        }
        let rule = self.analysis.rule().unwrap_or_default().id;
        let uri = location["physicalLocation"]["artifactLocation"]["uri"].as_str();
        let line = finding.position.and_then(|position| locator.sources.split(position));
        let fingerprint = fingerprints.next(Identity {
            rule,
            uri: uri.unwrap_or_default(),
            function: name,
            text: line.map_or(["", &finding.variable], Into::into),
        });
        let mut result = json!({
            "ruleId": rule,
            "ruleIndex": 0,
            "level": if finding.is_confident() { "warning" } else { "note" },
            "message": message(&finding.message),
            "locations": [location],
            // GitHub reads no other key.
            "partialFingerprints": {"primaryLocationLineHash": fingerprint},
            "properties": {"confidence": finding.confidence_name()},
        });
        if finding.folded > 0 {
            result["properties"]["folded"] = finding.folded.into();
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
        let locate = || self.root.locate(&self.sources.path(position.file));
        let artifact = self.artifacts.entry(position.file).or_insert_with(locate);
        let mut physical = json!({"artifactLocation": artifact});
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

fn descriptor(rule: Rule) -> Value {
    json!({
        "id": rule.id,
        "name": rule.name,
        "shortDescription": message(rule.summary),
        "fullDescription": message(rule.description),
        "help": {"text": rule.help, "markdown": rule.help},
        "defaultConfiguration": {"level": "warning"},
        "properties": {"tags": rule.tags},
    })
}

/// In SARIF's messages `{0}` is a placeholder and `[text](target)` a link.
fn message(text: &str) -> Value {
    let mut text = text.replace('{', "{{").replace('}', "}}");
    if text.contains("](") {
        text = text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]");
    }
    json!({"text": text})
}
