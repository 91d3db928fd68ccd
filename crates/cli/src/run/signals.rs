//! Ctrl-C stops a solver that is running. At any other time it ends the program, as other signals do.

use super::{leftovers, watchdog};

#[cfg(unix)]
pub fn listen() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

    let hang_up = Some(SIGHUP).filter(|_| !is_hang_up_ignored());
    let wanted = [SIGINT, SIGTERM, SIGQUIT].into_iter().chain(hang_up);
    // Without the handler the signals still end the program.
    let Ok(mut signals) = signal_hook::iterator::Signals::new(wanted) else { return };
    std::thread::spawn(move || {
        for signal in &mut signals {
            if signal != SIGINT || !watchdog::cancel_solver() {
                leftovers::remove_all();
                super::progress::clear();
                // A shell stops its script only if the command died of the signal.
                let _ = signal_hook::low_level::emulate_default_handler(signal);
                std::process::exit(128 + signal);
            }
        }
    });
}

/// A handler would undo what `nohup` has arranged.
#[cfg(unix)]
fn is_hang_up_ignored() -> bool {
    use std::io::IsTerminal;

    let ignored = std::fs::read_to_string("/proc/self/status").ok().and_then(|status| {
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
        u128::from_str_radix(mask.trim(), 16).ok()
    });
    match ignored {
        Some(mask) => mask >> (signal_hook::consts::SIGHUP - 1) & 1 == 1,
        // `nohup` never leaves standard error on a terminal.
        None => !std::io::stderr().is_terminal(),
    }
}

#[cfg(not(unix))]
pub fn listen() {
    // Without the handler Ctrl-C still ends the program.
    let _ = ctrlc::set_handler(|| {
        if !watchdog::cancel_solver() {
            leftovers::remove_all();
            super::progress::clear();
            std::process::exit(130);
        }
    });
}
