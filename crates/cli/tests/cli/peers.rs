//! Real processes on loopback that are refused, killed, silent, late or interrupted.
#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ChildStderr, Command, Stdio};
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::Duration;

use ifds_cluster::{Cluster, Config, ProcessId, Secret};
use serde_json::{Value, json};

use crate::support::{Folder, Output, command, finish, root};

const SECRET: &str = "known to the tests alone";

/// Three procedures that call each other in a ring, each time with the next fact. It takes minutes.
fn slow_problem() -> String {
    let facts = 30_000;
    let shift = Value::from_iter((1..facts).map(|fact| json!([fact - 1, fact])));
    let procedure = |n: u32| json!({"name": format!("f{n}"), "entries": [2 * n], "exits": [2 * n + 1], "nodes": [2 * n, 2 * n + 1]});
    let edges = |n: u32| {
        let (call, entry) = (2 * n, (2 * n + 2) % 6);
        [
            json!({"kind": "call", "from": call, "to": entry, "flow": shift}),
            json!({"kind": "return", "call": call, "from": entry + 1, "to": call + 1}),
            json!({"kind": "call-to-return", "from": call, "to": call + 1}),
        ]
    };
    let problem = json!({
        "format": "ifds-problem", "version": 1, "facts": vec!["x"; facts], "seeds": [{"node": 0, "facts": [0]}],
        "procedures": Value::from_iter((0..3).map(procedure)), "edges": Value::from_iter((0..3).flat_map(edges)),
    });
    problem.to_string()
}

/// An address on loopback that no other test uses.
fn free_address() -> String {
    static NEXT: AtomicU8 = AtomicU8::new(1);
    let [low, high, ..] = std::process::id().to_le_bytes();
    let own = std::net::Ipv4Addr::new(127, high | 128, low, NEXT.fetch_add(1, Ordering::Relaxed));
    TcpListener::bind((own, 0)).unwrap().local_addr().unwrap().to_string()
}

fn folder_for(hosts: usize) -> (Folder, Vec<String>) {
    let addresses = Vec::from_iter((0..hosts).map(|_| free_address()));
    let sample = std::fs::read(root().join("docs/samples/problem.json")).unwrap();
    let folder = Folder::with("p.json", sample).and("slow.json", slow_problem());
    (folder.and("hosts", format!("# the cluster\n{}\n\n", addresses.join("\r\n"))), addresses)
}

fn solve(folder: &Folder, arguments: &str) -> Command {
    let mut command = command(folder.path(), &["solve"]);
    command.args(arguments.split(' ')).env("IFDS_SECRET", SECRET);
    command
}

/// A command that is running. It is killed if the test fails.
struct Running(Child, BufReader<ChildStderr>);

impl Running {
    fn new(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let log = BufReader::new(child.stderr.take().unwrap());
        Self(child, log)
    }

    /// It needs `-v`.
    fn until_loaded(mut self) -> Self {
        assert!(self.1.by_ref().lines().any(|line| line.unwrap().contains(" load: close")));
        self
    }

    fn workers(&self) -> Vec<u32> {
        let listed = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", self.0.id()));
        listed.unwrap().split_whitespace().map(|id| id.parse().unwrap()).collect()
    }

    /// Workers have its standard error, so this also waits for their end.
    fn output(mut self) -> Output {
        let (mut stdout, mut stderr) = Default::default();
        self.0.stdout.take().unwrap().read_to_string(&mut stdout).unwrap();
        self.1.read_to_string(&mut stderr).unwrap();
        let status = self.0.wait().unwrap();
        Output { status: status.code().or(status.signal().map(|it| -it)).unwrap(), stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn signal(name: &str, process: u32) {
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -{name} {process}")])
            .status()
            .unwrap()
            .success()
    );
}

#[track_caller]
fn assert_gave_up(output: &Output, words: &[&str]) {
    assert!(output.status == 3 && output.stdout.is_empty(), "{output:?}");
    assert!(
        words.iter().all(|it| output.stderr.contains(it)) && !output.stderr.contains("panic"),
        "{output:?}"
    );
}

#[test]
fn hosts_join_in_any_order_and_the_first_prints() {
    let (folder, addresses) = folder_for(3);
    let folder = folder.and("secret", format!("{SECRET}\r\n"));
    let last = Running::new(&mut solve(&folder, "p.json --hosts hosts --process 2"));
    let first = Running::new(&mut solve(&folder, "p.json --hosts hosts --process 0 --format json"));
    while TcpStream::connect(&addresses[0]).is_err() {
        std::thread::sleep(Duration::from_millis(10));
    }
    let (port, other) = (addresses[0].rsplit_once(':').unwrap().1, free_address());
    let elsewhere = format!("{}:{port}", other.rsplit_once(':').unwrap().0);
    assert!(TcpListener::bind(elsewhere).is_ok(), "it listens on its own address alone");

    let mut second = solve(&folder, "p.json --hosts hosts --process 1 --secret-file secret");
    for quiet in [finish(second.env("IFDS_SECRET", "not this one")), last.output()] {
        assert!(
            quiet.status == 0 && quiet.stdout.is_empty() && quiet.stderr.is_empty(),
            "{quiet:?}"
        );
    }
    assert_eq!(first.output().stdout, folder.run("solve p.json --format json").stdout);
}

#[test]
fn another_problem_version_or_secret_is_refused_by_name() {
    let (folder, addresses) = folder_for(2);
    let start = |flags| {
        Running::new(&mut solve(&folder, &format!("p.json --hosts hosts --process 0{flags}")))
    };
    let [zero, one] = [0, 1].map(|number| format!("process {number} ({}) ", addresses[number]));

    let first = start("");
    finish(&mut solve(&folder, "slow.json --hosts hosts --process 1"))
        .assert_refused(&[&zero, "another problem"]);
    first.output().assert_refused(&[&one, "another problem"]);

    let first = start("");
    let config = Config::new(&addresses, ProcessId::new(1), Secret::new(SECRET).unwrap());
    Cluster::join(config.version("0.0.1\x1b")).unwrap_err();
    first.output().assert_refused(&[
        &one,
        "another version: \"0.0.1\\u{1b}\"",
        env!("CARGO_PKG_VERSION"),
    ]);

    let first = start(" --join-timeout 2s");
    let mut second = solve(&folder, "p.json --hosts hosts --process 1");
    finish(second.env("IFDS_SECRET", "guess")).assert_refused(&[
        &zero,
        "another secret",
        "easy to guess",
    ]);
    assert_gave_up(&first.output(), &[&one, "did not join within 2s", "another secret"]);
}

#[test]
fn a_host_that_never_starts_is_named() {
    let (folder, addresses) = folder_for(3);
    let start = |own| {
        Running::new(&mut solve(
            &folder,
            &format!("p.json --hosts hosts --process {own} --join-timeout 2s"),
        ))
    };
    for running in [start(0), start(2)] {
        assert_gave_up(
            &running.output(),
            &[&format!("process 1 ({}) did not join within 2s", addresses[1])],
        );
    }
}

#[test]
fn a_worker_that_never_starts_is_named_and_ended() {
    for (script, words) in [
        (None, "No such file"),
        (Some("exit 1"), "it ended at once"),
        (Some("exec sleep 600"), "within 2s"),
    ] {
        let folder = folder_for(0).0;
        // Linux gives this name to a program whose file is gone, so the script stands in for a worker.
        let folder =
            script.into_iter().fold(folder, |it, script| it.and_script("ifds (deleted)", script));
        let program = folder.path().join("ifds");
        assert!(
            Command::new("install")
                .arg(env!("CARGO_BIN_EXE_ifds"))
                .arg(&program)
                .status()
                .unwrap()
                .success()
        );
        let mut solve = Command::new(&program);
        solve
            .args(["solve", "-", "--processes", "3", "--join-timeout", "2s"])
            .stdin(Stdio::piped());
        let mut running = Running::new(&mut solve);
        std::fs::remove_file(program).unwrap();
        running.0.stdin.take().unwrap().write_all(folder.read("p.json").as_bytes()).unwrap();
        running.output().assert_refused(&["process 1 did not start", words]);
    }
}

#[test]
fn a_host_that_is_killed_or_silent_is_named_by_all_others() {
    for (name, words) in [("KILL", "is gone"), ("STOP", "has been silent for 2s")] {
        let (folder, addresses) = folder_for(3);
        let start = |own| {
            Running::new(&mut solve(
                &folder,
                &format!("slow.json --hosts hosts --process {own} --silence-timeout 2s -v"),
            ))
        };
        let [first, victim, last] = [0, 1, 2].map(start).map(Running::until_loaded);
        signal(name, victim.0.id());
        for other in [first, last] {
            assert_gave_up(
                &other.output(),
                &[&format!("error: process 1 ({}) {words}", addresses[1])],
            );
        }
    }
}

#[test]
fn no_worker_outlives_the_command() {
    let folder = folder_for(0).0;
    for (name, victim, status, words) in [
        ("KILL", Some(0), 3, "process 1 ended with signal: 9"),
        ("STOP", Some(1), 3, "has been silent for 2s"),
        ("KILL", None, -9, ""),
        ("TERM", None, -15, ""),
    ] {
        let running =
            Running::new(&mut solve(&folder, "slow.json --processes 3 --silence-timeout 2s -v"))
                .until_loaded();
        let workers = running.workers();
        assert_eq!(workers.len(), 2);
        signal(name, victim.map_or(running.0.id(), |index| workers[index]));
        let output = running.output();
        assert!(
            output.status == status && output.stdout.is_empty() && output.stderr.contains(words),
            "{output:?}"
        );
    }
}

#[test]
fn a_listing_that_a_lost_worker_cuts_off_says_so() {
    let nodes = Vec::from_iter(0..4000);
    let procedure =
        |nodes: &[u32]| json!({"name": "f", "entries": [], "exits": [], "nodes": nodes});
    let problem = json!({
        "format": "ifds-problem", "version": 1, "facts": ["x".repeat(200)], "edges": [],
        "procedures": Value::from_iter(nodes.chunks(100).map(procedure)),
        "seeds": Value::from_iter(nodes.iter().map(|node| json!({"node": node, "facts": [0]}))),
    });
    let folder = Folder::with("p.json", problem.to_string());
    for (format, end) in
        [("text", "the results are incomplete.\n"), ("json", "\"complete\": false}\n")]
    {
        let mut running =
            Running::new(&mut solve(&folder, &format!("p.json --processes 2 --format {format}")));
        // The pipe holds only a little of it, so the command now waits for us.
        running.0.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        signal("KILL", running.workers()[0]);
        let output = running.output();
        assert!(output.status == 3 && output.stdout.ends_with(end), "{}", output.stderr);
    }
}

#[test]
fn a_process_that_waits_sleeps() {
    let folder = folder_for(0).0;
    let running = Running::new(&mut solve(&folder, "slow.json --processes 3 -v")).until_loaded();
    let workers = running.workers();
    signal("STOP", workers[0]);
    // The ring is broken, so the other soon has nothing to do.
    let is_asleep = |_| {
        std::thread::sleep(Duration::from_millis(10));
        let status = std::fs::read_to_string(format!("/proc/{}/status", workers[1])).unwrap();
        status.contains("(sleeping)")
    };
    let asleep = (0..100).map(is_asleep).filter(|&it| it).count();
    signal("KILL", workers[0]);
    assert!(running.output().status == 3 && asleep > 25, "{asleep}");
}

#[test]
fn limits_and_ctrl_c_give_a_result_that_is_marked() {
    let folder = folder_for(0).0;
    let assert_marked = |output: Output, words| {
        assert!(output.status == 3 && output.json()["complete"] == false, "{output:?}");
        assert_eq!(output.stderr.matches(words).count(), 1, "{output:?}");
        output.json()["pairs"].as_u64().unwrap()
    };
    let limited = |limit| folder.run(&format!("solve slow.json --processes 3 --summary {limit}"));
    assert_marked(limited("--timeout 1s"), "time limit reached");
    assert!(assert_marked(limited("--max-memory 20K"), "memory limit reached") > 0);

    for own in 0..2 {
        let running = Running::new(&mut solve(&folder, "slow.json --processes 3 --summary -v"))
            .until_loaded();
        // Until a solver runs, Ctrl-C ends the program.
        std::thread::sleep(Duration::from_secs(1));
        signal("INT", [running.0.id(), running.workers()[0]][own]);
        assert!(assert_marked(running.output(), "cancelled; the results are incomplete") > 0);
    }
}

#[test]
fn a_terminal_shows_the_progress_of_all() {
    const ON_A_TERMINAL: &str = "import os, pty, sys
child, terminal = pty.fork()
if child == 0:
    os.execv(sys.argv[1], sys.argv[1:])
shown = b''
while b' steps' not in shown:
    shown += os.read(terminal, 4096)
os.write(terminal, b'\\x03')
while b'complete\": false' not in shown:
    shown += os.read(terminal, 4096)
os.write(1, shown)
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))";
    if Command::new("python3").arg("--version").output().is_err() {
        return eprintln!("skipped: there is no python3");
    }
    let (folder, mut python) = (folder_for(0).0, Command::new("python3"));
    python.args([
        "-c",
        ON_A_TERMINAL,
        env!("CARGO_BIN_EXE_ifds"),
        "solve",
        "slow.json",
        "--processes",
        "3",
        "--summary",
    ]);
    let output = finish(python.current_dir(folder.path()).env("TERM", "xterm"));
    // Each has two instances or more: its own procedure's, and the stub of the next.
    let total =
        output.stdout.split(" settled").next().unwrap().rsplit('/').next().unwrap().parse::<u32>();
    assert!(
        output.status == 3 && output.stdout.contains("cancelled") && total.unwrap() >= 6,
        "{output:?}"
    );
}

#[test]
fn a_bad_hosts_file_or_no_secret_is_refused() {
    let (folder, addresses) = folder_for(1);
    let _taken = TcpListener::bind(&addresses[0]).unwrap();
    for (hosts, words) in [
        ("127.0.0.1", "hosts:1: \"127.0.0.1\" is not a host:port"),
        ("\n127.0.0.1:0", "hosts:2"),
        ("127.0.0.1:1 127.0.0.1:2", "hosts:1"),
        ("127.0.0.1:1\n127.0.0.1:1", "listed twice"),
        ("# none", "no process 0"),
        (&addresses[0], "cannot listen"),
    ] {
        std::fs::write(folder.path().join("hosts"), hosts).unwrap();
        finish(&mut solve(&folder, "p.json --hosts hosts --process 0")).assert_refused(&[words]);
    }
    let mut host = solve(&folder, "p.json --hosts hosts --process 0");
    finish(host.env("IFDS_SECRET", " ")).assert_refused(&["IFDS_SECRET", "empty"]);
    finish(host.env_remove("IFDS_SECRET")).assert_refused(&["IFDS_SECRET", "--secret-file"]);
}
