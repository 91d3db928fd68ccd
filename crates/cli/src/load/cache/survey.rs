//! The present state of a compilation's inputs, as one number.
//!
//! It covers the contents of the files that were read, and which files exist of all that a search
//! for a header could have come upon. So it changes too when a new header hides an old one.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use super::inputs::Inputs;
use super::scan::Scan;
use crate::digest::Digest;
use crate::input;

/// Looks at each file and directory once in a run, since most headers are shared.
#[derive(Default)]
pub struct Survey {
    files: Memo<Option<File>>,
    /// The names in each directory, in lower case since some file systems ignore case. `None` if
    /// it exists but cannot be listed.
    listings: Memo<Option<HashSet<String>>>,
}

struct File {
    stamp: Stamp,
    digest: u128,
    scan: Scan,
}

/// What changes when a file does.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Stamp {
    size: u64,
    changed: SystemTime,
}

pub struct State {
    pub digest: u128,
    /// The files that were read or found, with their stamps then if they were read.
    seen: Vec<(PathBuf, Option<Stamp>)>,
}

impl Survey {
    /// `None` if a file is gone, or if the result may depend on the time. `of_flags` is what the
    /// command's flags say.
    pub fn state(&self, inputs: &Inputs, of_flags: &Scan) -> Option<State> {
        let files = inputs.files.iter().map(|path| self.files.get(path, File::read));
        let files = Vec::from_iter(files);
        let files = Option::<Vec<_>>::from_iter(files.iter().map(|file| file.as_ref().as_ref()))?;
        if of_flags.uses_time || files.iter().any(|file| file.scan.uses_time) {
            return None;
        }
        let found = self.candidates(inputs, &files, of_flags);
        let contents = Vec::from_iter(files.iter().map(|file| file.digest));
        let tools = Vec::from_iter(inputs.tools.iter().map(|path| Stamp::of_tool(path)));
        let digest = Digest::of(&(contents, &found, tools));
        let read = inputs.files.iter().cloned().zip(files.iter().map(|file| Some(file.stamp)));
        Some(State { digest, seen: read.chain(found.into_iter().map(|it| (it, None))).collect() })
    }

    /// The files that exist under a header's name in a directory where it may be looked for.
    fn candidates(&self, inputs: &Inputs, files: &[&File], of_flags: &Scan) -> BTreeSet<PathBuf> {
        let scans = files.iter().map(|file| &file.scan).chain([of_flags]);
        let mut names =
            HashSet::<&str>::from_iter(scans.flat_map(|it| &it.names).map(|name| &*name.text));
        // A macro can put a name together, but the path of a header that was read ends in its name.
        for directory in &inputs.directories {
            let below = inputs.files.iter().filter_map(|path| path.strip_prefix(directory).ok());
            names.extend(below.filter_map(Path::to_str));
        }
        let names = Vec::from_iter(names.into_iter().map(Wanted::new));
        let mut found = BTreeSet::new();
        inputs.directories.iter().for_each(|directory| self.search(directory, &names, &mut found));
        for (path, file) in inputs.files.iter().zip(files) {
            let directory = path.parent().unwrap_or(path);
            if file.scan.has_computed_name {
                self.search(directory, &names, &mut found);
            } else {
                let quoted = file.scan.names.iter().filter(|name| name.is_quoted);
                let quoted = Vec::from_iter(quoted.map(|name| Wanted::new(&name.text)));
                self.search(directory, &quoted, &mut found);
            }
        }
        // Those that were read are covered already, and to look at each again would take time.
        let read = HashSet::<&PathBuf>::from_iter(&inputs.files);
        found.retain(|path| !read.contains(path) && path.is_file());
        found
    }

    /// Adds the paths that may exist.
    fn search(&self, directory: &Path, names: &[Wanted], found: &mut BTreeSet<PathBuf>) {
        if names.is_empty() {
            return;
        }
        let listing = self.listings.get(directory, list);
        let may_exist = |name: &&Wanted| match (&*listing, &name.first) {
            (Some(listing), Some(first)) => listing.contains(first),
            _ => true,
        };
        found.extend(names.iter().filter(may_exist).map(|name| directory.join(name.whole)));
    }
}

struct Wanted<'n> {
    whole: &'n str,
    /// Its first part in lower case, if a listing would show that.
    first: Option<String>,
}

impl<'n> Wanted<'n> {
    fn new(whole: &'n str) -> Self {
        let first = whole.split(std::path::is_separator).next();
        let first = first.filter(|first| !["", ".", ".."].contains(first));
        Self { whole, first: first.map(str::to_lowercase) }
    }
}

fn list(directory: &Path) -> Option<HashSet<String>> {
    match Path::new(".").join(directory).read_dir() {
        Ok(entries) => entries
            .map(|entry| Some(entry.ok()?.file_name().to_string_lossy().to_lowercase()))
            .collect(),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Some(HashSet::new()),
        Err(_) => None,
    }
}

impl State {
    /// Whether this is the state that a compiler saw which began at `started`.
    pub fn is_unchanged_since(&self, started: SystemTime) -> bool {
        self.seen.iter().all(|(path, then)| {
            let link = fs::symlink_metadata(path).ok().and_then(|it| Stamp::new(&it));
            Stamp::of(path).zip(link).is_some_and(|(now, link)| {
                then.is_none_or(|then| then == now)
                    && now.is_before(started)
                    && link.is_before(started)
            })
        })
    }
}

impl File {
    fn read(path: &Path) -> Option<Self> {
        let stamp = Stamp::new(&path.metadata().ok().filter(Metadata::is_file)?)?;
        let bytes = input::read_bytes(path).ok()?;
        let digest = Digest::of(&bytes);
        let is_wide = memchr::memchr(0, &bytes).is_some();
        let decoded = is_wide.then(|| input::decode(bytes.clone()).ok()).flatten();
        Some(Self { stamp, digest, scan: Scan::of(&decoded.map_or(bytes, String::into_bytes)) })
    }
}

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        Self::new(&path.metadata().ok()?)
    }

    /// With the time of its contents, which stays the same when the tool is installed anew.
    pub fn of_tool(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        Some(Self { size: metadata.len(), changed: metadata.modified().ok()? })
    }

    /// With the time of its last change of any kind, which no program can set back.
    #[cfg(unix)]
    fn new(metadata: &Metadata) -> Option<Self> {
        use std::os::unix::fs::MetadataExt;
        let seconds = metadata.ctime().try_into().ok()?;
        let since = Duration::new(seconds, metadata.ctime_nsec().try_into().ok()?);
        Some(Self { size: metadata.len(), changed: SystemTime::UNIX_EPOCH.checked_add(since)? })
    }

    #[cfg(not(unix))]
    fn new(metadata: &Metadata) -> Option<Self> {
        Some(Self { size: metadata.len(), changed: metadata.modified().ok()? })
    }

    fn is_before(self, time: SystemTime) -> bool {
        // Some file systems round times down, to as much as two seconds.
        let since = self.changed.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let rounding = Duration::from_secs(if since.subsec_nanos() == 0 { 2 } else { 0 });
        time.duration_since(self.changed).is_ok_and(|earlier| earlier > rounding)
    }
}

struct Memo<T>(Mutex<HashMap<PathBuf, Arc<T>>>);

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Memo<T> {
    fn get(&self, path: &Path, work_out: impl FnOnce(&Path) -> T) -> Arc<T> {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = lock().get(path) {
            return known.clone();
        }
        let value = Arc::new(work_out(path));
        lock().entry(path.into()).or_insert(value).clone()
    }
}
