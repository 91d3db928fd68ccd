//! Reads what clang says when it fails.

/// The first error that clang printed.
#[derive(PartialEq, Eq)]
pub struct Error {
    pub line: String,
    /// Whether it has no place in a source, so that the command itself is at fault.
    pub is_about_command: bool,
}

impl Error {
    pub fn first_in(stderr: &str) -> Option<Self> {
        // Lines of source, and the commands that `-v` shows, are indented.
        let mut lines = stderr.lines().filter(|line| !line.starts_with(' '));
        lines.find_map(|line| {
            let (before, _) = line.split_once("error: ")?;
            let place = before.trim_end_matches("fatal ").trim_end_matches([':', ' ']);
            let has_line = place.rsplit_once(':').is_some_and(|it| it.1.parse::<u32>().is_ok());
            Some(Self { line: line.into(), is_about_command: !has_line })
        })
    }

    /// Whether the message quotes `flag`, or its name or its value.
    pub fn names(&self, flag: &str) -> bool {
        let mut quoted = self.line.split('\'').skip(1).step_by(2);
        let (name, value) = flag.split_at(flag.find('=').map_or(flag.len(), |at| at + 1));
        quoted.any(|text| !text.is_empty() && [flag, name, value].contains(&text))
    }
}

#[cfg(test)]
mod tests {
    use super::Error;

    #[test]
    fn an_error_in_a_source_is_told_from_one_in_the_command() {
        let error = |stderr| Error::first_in(stderr).unwrap();
        assert!(error("clang-19: error: unknown argument: '-mfoo'").is_about_command);
        assert!(error("error: unknown target CPU 'z9'\nnote: ...").names("-march=z9"));
        let missing =
            error(" cc1 -Derror: x\nIn file a.c:1:\nb.h:2:10: fatal error: 'c.h' not found");
        assert!(!missing.is_about_command && missing.line.starts_with("b.h:2:10"));
    }
}
