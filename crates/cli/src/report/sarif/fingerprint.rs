//! Fingerprints, by which code scanning knows an alert again in a later commit.

use std::collections::HashMap;

use crate::digest::Digest;

/// What stays the same of a finding when other lines are edited, or its own is indented anew.
pub struct Identity<'a> {
    pub rule: &'a str,
    pub uri: &'a str,
    pub function: &'a str,
    /// Its line, before and from its column. Without the source, its variable.
    pub text: [&'a str; 2],
}

/// Counts the findings that are alike. They come in the order of the source.
#[derive(Default)]
pub struct Fingerprints(HashMap<u64, usize>);

impl Fingerprints {
    pub fn next(&mut self, Identity { rule, uri, function, text }: Identity) -> String {
        let [before, after] = text.map(|text| String::from_iter(text.split_whitespace()));
        let all = [rule, uri, function, &before, &after].join("\0");
        let hash = Digest::of_parts(0, &[all.as_bytes()]) as u64;
        let count = self.0.entry(hash).or_default();
        *count += 1;
        format!("{hash:016x}:{count}")
    }
}
