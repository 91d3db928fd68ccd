//! The files of the cache. Each is whole or absent, and begins with the digest of its contents.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::digest::Digest;
use crate::input;
use crate::run::leftovers::{Temporary, private_directory};

const EXTENSION: &str = "ir";
/// A draft of this age was left by a run that was killed.
const OLDEST_DRAFT: Duration = Duration::from_secs(3600);

pub struct Store {
    directory: PathBuf,
}

impl Store {
    pub fn new(cache: &Path) -> Self {
        Self { directory: cache.join("compiled") }
    }

    fn path(&self, key: u128) -> PathBuf {
        self.directory.join(format!("{key:032x}.{EXTENSION}"))
    }

    pub fn read(&self, key: u128) -> Option<Vec<u8>> {
        let path = Some(self.path(key)).filter(|path| path.is_file())?;
        let mut bytes = input::read_bytes(&path).ok()?;
        let (digest, contents) = bytes.split_first_chunk()?;
        if u128::from_le_bytes(*digest) != Digest::of_parts(key, &[contents]) {
            return None;
        }
        bytes.drain(..size_of::<u128>());
        Some(bytes)
    }

    /// Notes that the entry was of use, so that others are removed before it.
    pub fn touch(&self, key: u128) {
        let file = File::options().append(true).open(self.path(key));
        let _ = file.and_then(|file| file.set_modified(SystemTime::now()));
    }

    pub fn write(&self, key: u128, parts: &[&[u8]]) -> io::Result<()> {
        private_directory().recursive(true).create(&self.directory)?;
        let (draft, mut file) = Temporary::new(&self.directory, |path| File::create_new(path))?;
        file.write_all(&Digest::of_parts(key, parts).to_le_bytes())?;
        parts.iter().try_for_each(|part| file.write_all(part))?;
        drop(file);
        draft.rename(&self.path(key))
    }

    /// Removes the entries that were used longest ago, until the rest take at most `size` bytes.
    pub fn trim(&self, size: u64) {
        let mut entries = Vec::new();
        for entry in self.directory.read_dir().into_iter().flatten().flatten() {
            let Ok(metadata) = entry.metadata() else { continue };
            let (name, Ok(used)) = (entry.file_name(), metadata.modified()) else { continue };
            let name = name.to_string_lossy();
            let key = name.get(..32).and_then(|digits| u128::from_str_radix(digits, 16).ok());
            if key.is_some_and(|key| self.path(key) == entry.path()) {
                entries.push((used, metadata.len(), entry.path()));
            } else if name.starts_with(Temporary::PREFIX)
                && used.elapsed().is_ok_and(|age| age > OLDEST_DRAFT)
            {
                let _ = fs::remove_file(entry.path());
            }
        }
        entries.sort();
        let mut total = 0;
        for (_, length, path) in entries.into_iter().rev() {
            total += length;
            if total > size {
                let _ = fs::remove_file(path);
            }
        }
    }
}
