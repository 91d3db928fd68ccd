//! The file of `--hosts`, and the secret that goes with it.

use std::path::Path;

use ifds_cluster::{Config, ProcessId, Secret};

use crate::failure::Failure;
use crate::input;
use crate::terminal::tell;

const SECRET_VARIABLE: &str = "IFDS_SECRET";
const LONGEST_SECRET: u64 = 1 << 20;
const SHORTEST_GOOD_SECRET: usize = 16;

pub fn config(hosts: &Path, own: ProcessId, secret_file: Option<&Path>) -> Result<Config, Failure> {
    let (name, text, mut addresses) = (input::name(hosts), input::read_text(hosts)?, Vec::new());
    for (line, number) in text.lines().zip(1..) {
        let address = line.split('#').next().unwrap_or_default().trim();
        let at = |fault| Failure::at(format!("{name}:{number}"), format!("{address:?} {fault}"));
        if address.is_empty() {
            continue;
        } else if !is_address(address) {
            return Err(at("is not a host:port, such as 10.0.0.2:7400 or [::1]:7400"));
        } else if addresses.contains(&address) {
            return Err(at("is listed twice"));
        }
        addresses.push(address);
    }
    if own.index() >= addresses.len() {
        let (own, listed) = (own.index(), addresses.len());
        return Err(Failure::at(
            name,
            format!("there is no process {own}: it lists {listed}, counted from 0"),
        ));
    }
    Ok(Config::new(addresses, own, secret(secret_file)?))
}

fn is_address(text: &str) -> bool {
    let is_name = |host: &str| {
        !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
    };
    text.rsplit_once(':').is_some_and(|(host, port)| {
        port.parse::<std::num::NonZeroU16>().is_ok()
            && (is_name(host) || text.parse::<std::net::SocketAddr>().is_ok())
    })
}

fn secret(file: Option<&Path>) -> Result<Secret, Failure> {
    let (place, bytes) = match (file, std::env::var_os(SECRET_VARIABLE)) {
        (Some(file), _) => (input::name(file), input::read_at_most(file, LONGEST_SECRET)?),
        (None, Some(value)) => (SECRET_VARIABLE.into(), value.into_encoded_bytes()),
        (None, None) => {
            return Err(Failure::new(format!(
                "--hosts needs a secret that all processes share: set {SECRET_VARIABLE}, or give --secret-file"
            )));
        }
    };
    // Text is the same secret whichever editor or shell has written it.
    let text = input::decode_even_if_empty(bytes.clone());
    let secret = Secret::new(text.map_or(bytes, |text| text.trim().into()))
        .map_err(|error| Failure::at(&place, error))?;
    if secret.as_bytes().len() < SHORTEST_GOOD_SECRET {
        tell(
            "warning",
            format!(
                "{place}: a secret of fewer than {SHORTEST_GOOD_SECRET} bytes is easy to guess"
            ),
        );
    }
    Ok(secret)
}
