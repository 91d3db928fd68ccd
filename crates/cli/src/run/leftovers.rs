//! What must not outlive the process: the programs that it started, and its temporary files.
//!
//! A limit or a signal ends the process from another thread, where no destructor runs. That thread
//! calls [`remove_all`], after which every other thread that comes here waits for the end.

use std::fs::{DirBuilder, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Output, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

struct Leftovers {
    children: Vec<u32>,
    companions: Vec<Child>,
    paths: Vec<PathBuf>,
}

static LEFTOVERS: Mutex<Leftovers> =
    Mutex::new(Leftovers { children: Vec::new(), companions: Vec::new(), paths: Vec::new() });

fn lock() -> MutexGuard<'static, Leftovers> {
    LEFTOVERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `command` to its end, with `input` as its standard input.
pub fn output_of(command: &mut Command, input: &[u8]) -> io::Result<Output> {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    // In a group of its own, the child can be ended together with whatever it starts.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let mut leftovers = lock();
    let mut child = command.spawn()?;
    let id = child.id();
    leftovers.children.push(id);
    drop(leftovers);
    let output = std::thread::scope(|scope| {
        if let Some(mut stdin) = child.stdin.take().filter(|_| !input.is_empty()) {
            // A tool that stops reading says why in its own output.
            scope.spawn(move || stdin.write_all(input));
        }
        child.wait_with_output()
    });
    lock().children.retain(|&other| other != id);
    output
}

/// The process ids of the programs that are running.
#[cfg(target_os = "linux")]
pub fn children() -> Vec<u32> {
    lock().children.clone()
}

/// A program that runs beside this one, until this is dropped or the process is ended early.
///
/// It stays in our process group, so that the terminal stops and resumes both together, and its memory
/// is its own affair.
pub struct Companion(u32);

impl Companion {
    pub fn start(command: &mut Command) -> io::Result<(Self, ChildStdin, ChildStdout)> {
        let mut leftovers = lock();
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let (input, output) = child.stdin.take().zip(child.stdout.take()).expect("both are piped");
        let id = child.id();
        leftovers.companions.push(child);
        Ok((Self(id), input, output))
    }

    /// How it has ended, if it does so in this time.
    pub fn end_within(&self, time: Duration) -> Option<ExitStatus> {
        let started = Instant::now();
        loop {
            let status =
                lock().companions.iter_mut().find(|child| child.id() == self.0)?.try_wait().ok()?;
            if status.is_some() || started.elapsed() >= time {
                return status;
            }
            std::thread::sleep(time / 100);
        }
    }
}

impl Drop for Companion {
    fn drop(&mut self) {
        lock().companions.extract_if(.., |child| child.id() == self.0).for_each(end);
    }
}

fn end(mut child: Child) {
    let _ = child.kill().and_then(|()| child.wait());
}

/// A file or directory that is removed when this is dropped, or when the process is ended early.
pub struct Temporary(PathBuf);

impl Temporary {
    /// Has `create` make something under a new name in `directory`.
    pub fn new<T>(
        directory: &Path,
        create: impl FnMut(&Path) -> io::Result<T>,
    ) -> io::Result<(Self, T)> {
        let mut leftovers = lock();
        let made = tempfile::Builder::new().prefix(Self::PREFIX).make_in(directory, create)?;
        let (made, path) = made.keep()?;
        leftovers.paths.push(path.clone());
        Ok((Self(path), made))
    }

    /// How the names begin.
    pub const PREFIX: &str = ".ifds-";

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Puts it in the place of `target`, in one step.
    pub fn rename(self, target: &Path) -> io::Result<()> {
        std::fs::rename(&self.0, target)
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut leftovers = lock();
        remove(&self.0);
        leftovers.paths.retain(|path| *path != self.0);
    }
}

/// Makes directories that no other user can read or write.
pub fn private_directory() -> DirBuilder {
    #[cfg_attr(not(unix), expect(unused_mut))]
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder
}

/// Makes a new file that no other user can read or write.
pub fn private_file(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create_new(true).open(path)
}

/// Ends the children and removes the files. The caller must then end the process.
pub fn remove_all() {
    let mut leftovers = lock();
    leftovers.companions.drain(..).for_each(end);
    leftovers.children.iter().copied().for_each(kill_group);
    leftovers.paths.iter().for_each(|path| remove(path));
    std::mem::forget(leftovers);
}

fn remove(path: &Path) {
    let _ = std::fs::remove_file(path).or_else(|_| std::fs::remove_dir_all(path));
}

#[cfg(unix)]
fn kill_group(leader: u32) {
    use rustix::process::{Pid, Signal, kill_process_group};
    if let Some(leader) = i32::try_from(leader).ok().and_then(Pid::from_raw) {
        let _ = kill_process_group(leader, Signal::KILL);
    }
}

#[cfg(not(unix))]
fn kill_group(leader: u32) {
    let _ = Command::new("taskkill").args(["/F", "/T", "/PID", &leader.to_string()]).output();
}
