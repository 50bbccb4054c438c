//! The Linux namespaces of a live network, and the `ip` commands that configure its interfaces.

use std::io::{self, Write};
use std::process::{Command, Stdio};

use nix::sched::{CloneFlags, unshare};
use nix::unistd::{getegid, geteuid};

/// Makes the process root in a new user namespace, so that it can create network namespaces. This
/// does nothing if the process is root already. It must be called before any thread is started.
pub fn enter_user_namespace() -> io::Result<()> {
    let (user, group) = (geteuid(), getegid());
    if user.is_root() {
        return Ok(());
    }
    let enter = || {
        unshare(CloneFlags::CLONE_NEWUSER)?;
        std::fs::write("/proc/self/setgroups", "deny")?;
        std::fs::write("/proc/self/uid_map", format!("0 {user} 1"))?;
        std::fs::write("/proc/self/gid_map", format!("0 {group} 1"))
    };
    enter().map_err(namespace_error)
}

/// Moves the calling thread into a new network namespace.
pub(super) fn enter_network_namespace() -> io::Result<()> {
    unshare(CloneFlags::CLONE_NEWNET).map_err(|error| namespace_error(error.into()))?;
    // This stops the kernel from sending its own IPv6 frames on the links. The write fails on a
    // kernel without IPv6, which sends no such frames.
    let _ = std::fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1");
    Ok(())
}

fn namespace_error(error: io::Error) -> io::Error {
    io::Error::other(format!(
        "cannot make namespaces for a live run: {error} (try sudo, or leave out --live)"
    ))
}

/// Runs `ip -batch` with one command on each line of `commands`.
pub(super) fn run_ip(commands: &str) -> io::Result<()> {
    let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default());
    let mut child = Command::new("ip")
        .args(["-batch", "-"])
        .env("PATH", path)
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .map_err(|error| io::Error::other(format!("cannot run ip: {error} (install iproute2)")))?;
    let written =
        child.stdin.take().map_or(Ok(()), |mut input| input.write_all(commands.as_bytes()));
    let output = child.wait_with_output()?;
    if output.status.success() {
        return written;
    }
    let cause = String::from_utf8_lossy(&output.stderr);
    Err(io::Error::other(format!("ip cannot configure the live network: {}", cause.trim())))
}
