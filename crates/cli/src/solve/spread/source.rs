//! A problem file that can be read again and again, by every process, without being held in memory.

use std::ffi::OsString;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use ifds_cluster::Cluster;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_128;

use crate::failure::Failure;
use crate::input::{self, Decoded};
use crate::run::leftovers::{self, Temporary};
use crate::solve::Args;

#[derive(Serialize, Deserialize)]
pub struct Source {
    name: String,
    path: OsString,
    /// Of its bytes.
    pub digest: u128,
    /// What came from a pipe can be read only once.
    #[serde(skip)]
    _copy: Option<Temporary>,
}

impl Source {
    pub fn all(args: &Args) -> Result<Vec<Self>, Failure> {
        let source = |path: &std::path::PathBuf| {
            Self::new(path).map_err(|cause| Failure::at(input::name(path), cause))
        };
        [&args.file].into_iter().chain(&args.then).map(source).collect()
    }

    fn new(given: &Path) -> io::Result<Self> {
        // A name such as /dev/stdin would mean something else to a worker.
        let whole = given.canonicalize().ok().filter(|whole| given != "-" && whole.is_file());
        let (path, _copy) = match whole {
            Some(path) => (path, None),
            None => copy_of(given).map(|copy| (copy.path().into(), Some(copy)))?,
        };
        let mut file = Digesting { file: File::open(&path)?, digest: XxHash3_128::new() };
        io::copy(&mut file, &mut io::sink())?;
        Ok(Self {
            name: input::name(given),
            path: path.into(),
            digest: file.digest.finish_128(),
            _copy,
        })
    }

    /// Reading fails as soon as the cluster has, and at the end if the file has changed.
    pub fn open(&self, cluster: &Cluster) -> io::Result<impl Read> {
        let file = Digesting { file: File::open(&self.path)?, digest: XxHash3_128::new() };
        Ok(Decoded::new(Watched { file, expected: self.digest, cluster }))
    }

    pub fn fault(&self, cause: impl Display) -> Failure {
        Failure::at(&self.name, cause)
    }
}

fn copy_of(given: &Path) -> io::Result<Temporary> {
    let mut stream: Box<dyn Read> =
        if given == "-" { Box::new(io::stdin()) } else { Box::new(File::open(given)?) };
    let made = Temporary::new(&std::env::temp_dir(), leftovers::private_file);
    let (copy, mut file) =
        made.map_err(|cause| io::Error::other(format!("cannot make a temporary copy: {cause}")))?;
    io::copy(&mut stream, &mut file).map(|_| copy)
}

struct Digesting {
    file: File,
    digest: XxHash3_128,
}

impl Read for Digesting {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read(buffer).inspect(|&length| self.digest.write(&buffer[..length]))
    }
}

struct Watched<'c> {
    file: Digesting,
    expected: u128,
    cluster: &'c Cluster,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.cluster.check().map_err(io::Error::other)?;
        match self.file.read(buffer)? {
            0 if !buffer.is_empty() && self.file.digest.finish_128() != self.expected => {
                Err(io::Error::other("the file changed while it was being read"))
            }
            length => Ok(length),
        }
    }
}
