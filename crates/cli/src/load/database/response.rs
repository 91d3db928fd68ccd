//! Response files: `@FILE` stands for the words in the file.

use std::path::{Path, PathBuf};

use crate::input;

/// Files that name each other twice would grow without measure.
const MOST_FILES: usize = 1000;
const LARGEST_FILE: u64 = 16 << 20;

/// CMake's list of the C++ modules that a file imports, which only the build writes. A file that
/// does import one fails to compile without it.
const MODULE_MAP: &str = ".modmap";

/// `words` with each response file replaced by its words. As in gcc and clang, a file that is named
/// in another is looked for in `directory` too.
pub fn expand(words: Vec<String>, directory: &Path) -> Result<Vec<String>, String> {
    struct Open {
        path: Option<PathBuf>,
        words: std::vec::IntoIter<String>,
    }

    let (mut expanded, mut files) = (Vec::new(), 0);
    let mut open = vec![Open { path: None, words: words.into_iter() }];
    while let Some(innermost) = open.last_mut() {
        let Some(word) = innermost.words.next() else {
            open.pop();
            continue;
        };
        let Some(name) = word.strip_prefix('@').filter(|name| !name.is_empty()) else {
            expanded.push(word);
            continue;
        };
        let path = input::shortened(&directory.join(name));
        let fault = |cause: &str| format!("the response file {} {cause}", path.display());
        // The value of a flag may start with `@` too, and stays as it is if there is no such file.
        let is_value = expanded.last().is_some_and(|flag| super::flags::takes_next_word(flag));
        if !path.is_file() && is_value {
            expanded.push(word);
            continue;
        } else if !path.is_file() && name.ends_with(MODULE_MAP) {
            continue;
        } else if !path.is_file() {
            return Err(fault("does not exist; the build may have to run first"));
        }
        let identity = Some(path.canonicalize().unwrap_or(path.clone()));
        files += 1;
        if open.iter().any(|outer| outer.path == identity) {
            return Err(fault("includes itself"));
        } else if files > MOST_FILES {
            return Err(fault(&format!("is one of more than {MOST_FILES}")));
        }
        let bytes = input::read_at_most(&path, LARGEST_FILE)
            .map_err(|failure| format!("the response file {failure}"))?;
        let text = input::decode_even_if_empty(bytes)
            .map_err(|cause| format!("the response file {}: {cause}", path.display()))?;
        open.push(Open { path: identity, words: split(&text).into_iter() });
    }
    Ok(expanded)
}

/// Unlike a shell, gcc knows no comments here, and a backslash escapes within any quotes.
fn split(text: &str) -> Vec<String> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<String>, None);
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => word.get_or_insert_default().extend(characters.next()),
            _ if quote == Some(character) => quote = None,
            '\'' | '"' if quote.is_none() => {
                quote = Some(character);
                word.get_or_insert_default();
            }
            _ if quote.is_none() && character.is_ascii_whitespace() => words.extend(word.take()),
            _ => word.get_or_insert_default().push(character),
        }
    }
    words.extend(word);
    words
}

#[cfg(test)]
mod tests {
    #[test]
    fn words_are_split_as_gcc_splits_them() {
        let words = super::split("-DA='1 2'\r\n\t\"-Ia b\" -DS=\\\"x\\\" #kept '' 'it\\'s'");
        assert_eq!(words, ["-DA=1 2", "-Ia b", "-DS=\"x\"", "#kept", "", "it's"]);
    }
}
