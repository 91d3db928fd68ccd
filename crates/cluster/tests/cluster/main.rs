//! Clusters whose processes are threads, on loopback. The command's tests have real processes.

mod agreement;
mod assignment;
mod faults;
mod joining;
mod support;
