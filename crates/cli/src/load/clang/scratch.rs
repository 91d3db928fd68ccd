//! The temporary directory for the files that clang needs beside the sources.

use std::collections::HashMap;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use crate::load::recipe::Shim;
use crate::run::leftovers::{Temporary, private_directory};

pub struct Scratch {
    directory: Temporary,
    names: AtomicUsize,
    shims: Mutex<HashMap<Vec<Shim>, PathBuf>>,
}

impl Scratch {
    pub fn new() -> io::Result<Self> {
        let parent = std::path::absolute(std::env::temp_dir())?;
        let (directory, ()) = Temporary::new(&parent, |path| private_directory().create(path))?;
        Ok(Self { directory, names: AtomicUsize::new(0), shims: Mutex::default() })
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    pub fn new_name(&self) -> PathBuf {
        self.path().join(self.names.fetch_add(1, Ordering::Relaxed).to_string())
    }

    /// A directory that holds `shims`.
    pub fn directory_of(&self, shims: &[Shim]) -> io::Result<PathBuf> {
        let mut written = self.shims.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(directory) = written.get(shims) {
            return Ok(directory.clone());
        }
        let directory = self.new_name();
        fs::create_dir(&directory)?;
        shims.iter().try_for_each(|shim| fs::write(directory.join(shim.name), &shim.text))?;
        written.insert(shims.to_vec(), directory.clone());
        Ok(directory)
    }
}
