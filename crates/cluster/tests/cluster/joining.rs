//! Who gets into a cluster.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use ifds_cluster::{Cluster, Config, Error, ErrorKind, ProcessId, Secret};

use crate::support::{configs, listeners, secret, side_by_side};

fn errors(configs: Vec<Config>) -> Vec<Error> {
    side_by_side(configs, |config| Cluster::join(config).unwrap_err())
        .into_iter()
        .flatten()
        .collect()
}

#[test]
fn strangers_learn_nothing_and_keep_nobody_out() {
    let (listeners, hosts) = listeners(2);
    let mut configs = listeners.into_iter().zip(0..).map(|(listener, own)| {
        Config::new(&hosts, ProcessId::new(own), secret()).listener(listener)
    });
    let join = |config| std::thread::spawn(|| Cluster::join(config)?.wait_for_all());
    let first = join(configs.next().unwrap());

    let _silent = Vec::from_iter((0..50).map(|_| TcpStream::connect(&hosts[0]).unwrap()));
    let mut garbled = TcpStream::connect(&hosts[0]).unwrap();
    garbled.write_all(&[0xff; 200]).unwrap();
    // One that sends back all that it is sent, its proof being the challenge.
    let (mut mirror, mut greeting, mut reply) =
        (TcpStream::connect(&hosts[0]).unwrap(), [0; 40], Vec::new());
    mirror.read_exact(&mut greeting).unwrap();
    mirror.write_all(&[&greeting, &greeting[8..]].concat()).unwrap();
    mirror.read_to_end(&mut reply).unwrap();
    assert_eq!(reply, [0; 32]);

    join(configs.next().unwrap()).join().unwrap().unwrap();
    first.join().unwrap().unwrap();
    assert!(TcpStream::connect(&hosts[0]).is_err(), "it listens only until all have joined");
}

#[test]
fn a_listener_must_prove_the_secret_too() {
    let (mut listeners, hosts) = listeners(2);
    let config = Config::new(&hosts, ProcessId::new(1), secret()).listener(listeners.remove(1));
    let dialer = std::thread::spawn(|| Cluster::join(config).unwrap_err());
    let (mut socket, mut heard, mut rest) = (listeners[0].accept().unwrap().0, [0; 40], Vec::new());
    // Its greeting and then its proof are sent back as they are.
    for length in [40, 32] {
        socket.read_exact(&mut heard[..length]).unwrap();
        socket.write_all(&heard[..length]).unwrap();
    }
    socket.read_to_end(&mut rest).unwrap();
    assert_eq!(rest, [], "it does not say who it is");
    assert!(dialer.join().unwrap().to_string().ends_with("has another secret"));
}

#[test]
fn all_hear_of_a_process_with_other_terms() {
    type Change = fn(Config) -> Config;
    let changes: [(Change, _); 2] = [
        (|it| it.version("2"), "another version: \"2\""),
        (|it| it.problem("b"), "another problem: \"b\""),
    ];
    for (change, words) in changes {
        let mut configs = configs(3);
        let odd = change(configs.remove(1));
        configs.push(odd);
        let errors = errors(configs);
        assert!(errors.len() == 3 && errors.iter().all(|error| error.kind() == ErrorKind::Refused));
        for error in &errors[..2] {
            assert!(
                error.process() == Some(ProcessId::new(1)) && error.to_string().contains(words),
                "{error}"
            );
        }
    }
}

#[test]
fn a_number_can_be_had_only_once() {
    let (listeners, hosts) = listeners(3);
    let config = |(listener, own)| {
        Config::new(&hosts, ProcessId::new(own), secret())
            .listener(listener)
            .join_timeout(Duration::from_secs(2))
    };
    let errors = errors(listeners.into_iter().zip([0, 1, 1]).map(config).collect());
    assert!(
        errors.len() == 3 && errors[0].to_string().ends_with("has been started twice"),
        "{errors:?}"
    );
}

#[test]
fn a_process_can_be_started_again_while_the_others_wait() {
    for restarted in [0, 1] {
        let (listeners, hosts) = listeners(3);
        let config = |own: u32| {
            let listener = listeners[own as usize].try_clone().unwrap();
            Config::new(&hosts, ProcessId::new(own), secret()).listener(listener)
        };
        let join = |config| std::thread::spawn(|| Cluster::join(config)?.wait_for_all());
        let patient = join(config(1 - restarted));
        let hasty = Cluster::join(config(restarted).join_timeout(Duration::from_millis(500)));
        assert_eq!(hasty.unwrap_err().kind(), ErrorKind::Absent);
        for process in [patient, join(config(restarted)), join(config(2))] {
            process.join().unwrap().unwrap();
        }
    }
}

#[test]
fn a_senseless_configuration_is_refused() {
    assert_eq!(Secret::new("").unwrap_err().kind(), ErrorKind::Setup);
    assert_eq!(format!("{:?}", secret()), "Secret { .. }");
    let (_taken, hosts) = listeners(1);
    for own in [0, 1].map(ProcessId::new) {
        assert_eq!(
            Cluster::join(Config::new(&hosts, own, secret())).unwrap_err().kind(),
            ErrorKind::Setup
        );
    }
}
