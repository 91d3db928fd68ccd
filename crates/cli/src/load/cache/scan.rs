//! What a source's text says about the files and the time that it may depend on.

use memchr::memmem;

const TIME_MACROS: [&str; 3] = ["__DATE__", "__TIME__", "__TIMESTAMP__"];
const HAS_INCLUDE: &str = "__has_include";
const LONGEST_NAME: usize = 255;

#[derive(Default)]
pub struct Scan {
    /// Whatever looks like a header's name in a directive. That covers `#include`, `__has_include`,
    /// and the macros that stand for a name or for `__has_include`.
    pub names: Vec<Name>,
    /// Whether a macro may give the name of a header that is looked for beside this file.
    pub has_computed_name: bool,
    pub uses_time: bool,
}

pub struct Name {
    pub text: String,
    /// Whether it is looked for beside the file first.
    pub is_quoted: bool,
}

impl Scan {
    pub fn of(text: &[u8]) -> Self {
        let uses_time =
            TIME_MACROS.iter().any(|name| memmem::find(text, name.as_bytes()).is_some());
        let (mut scan, mut end) = (Self { uses_time, ..Self::default() }, 0);
        // A `#` that starts no directive only adds names that do no harm.
        while let Some(start) = memchr::memchr(b'#', &text[end..]).map(|at| end + at + 1) {
            let is_continued = |at| matches!(text[..at], [.., b'\\'] | [.., b'\\', b'\r']);
            let mut ends = memchr::memchr_iter(b'\n', &text[start..]).map(|at| start + at);
            end = ends.find(|&at| !is_continued(at)).unwrap_or(text.len());
            scan.add_directive(text[start..end].trim_ascii_start());
        }
        scan
    }

    /// Adds the names in a directive, or in the definition of a macro by a flag.
    pub fn add_directive(&mut self, line: &[u8]) {
        let known = self.names.len();
        for start in memchr::memchr2_iter(b'"', b'<', line) {
            let (is_quoted, rest) = (line[start] == b'"', &line[start + 1..]);
            let rest = &rest[..rest.len().min(LONGEST_NAME)];
            let Some(length) = memchr::memchr(if is_quoted { b'"' } else { b'>' }, rest) else {
                continue;
            };
            if let Ok(text) = str::from_utf8(&rest[..length])
                && text.starts_with(|c: char| c.is_alphanumeric() || "_./".contains(c))
            {
                self.names.push(Name { text: text.into(), is_quoted });
            }
        }
        let asks = |at: usize| line[at + HAS_INCLUDE.len()..].trim_ascii_start().starts_with(b"(");
        let searches =
            line.starts_with(b"include") || memmem::find_iter(line, HAS_INCLUDE).any(asks);
        self.has_computed_name |= searches && self.names.len() == known;
    }
}

#[cfg(test)]
mod tests {
    use super::Scan;

    #[test]
    fn names_are_found_in_every_kind_of_directive() {
        let text = "#include <a.h>\nchar *s = \"no.h\";\n # if HAS(\"b.h\") && \\\r\n HAS(<c/d>)\n";
        let scan = Scan::of(text.as_bytes());
        let names = Vec::from_iter(scan.names.iter().map(|name| (&*name.text, name.is_quoted)));
        assert_eq!(names, [("a.h", false), ("b.h", true), ("c/d", false)]);
        assert!(!scan.has_computed_name && !scan.uses_time);
        assert!(Scan::of(b"#include CONFIG").has_computed_name);
    }
}
