//! The mount namespace of a run, in which Open vSwitch's usual paths lead to us.
//!
//! | Path | What is mounted on it |
//! |---|---|
//! | `/var/run/openvswitch` | The run's private directory |
//! | Open vSwitch's init script and `ovs-ctl` | `service.sh`, which starts and stops our switches |
//! | `systemctl`, if systemd is running | `systemctl.sh`, which does so for Open vSwitch's units |
//! | `ovs-dpctl` | `ovs-dpctl.sh`, which sends the connection tracker's commands to our switches |
//!
//! None of these mounts is seen outside, so the machine's own Open vSwitch stays as it is.
//! `/run/netns` is shared in both directions, so hosts from `ip netns add` are seen everywhere.

use std::fs;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use nix::errno::Errno;
use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, unshare};

use crate::run_directory;

const NETNS: &str = "/run/netns";
/// A tmpfs of the namespace, for the scripts and the programs that they wrap. The scripts name it too.
const TOOLS: &str = "/run/flowswitch";
const SERVICE_SCRIPTS: [&str; 5] = [
    "/etc/init.d/openvswitch-switch",
    "/etc/init.d/openvswitch",
    "/usr/share/openvswitch/scripts/ovs-ctl",
    "/usr/local/share/openvswitch/scripts/ovs-ctl",
    "/usr/share/openvswitch/scripts/ovs-systemd-reload",
];
const NONE: Option<&str> = None;

/// Moves this process into a new mount namespace that shows `directory` as the system's run
/// directory. Threads and children that start later are in it too.
pub(crate) fn enter(directory: &Path) -> Result<()> {
    share_netns().map_err(|error| match error.downcast_ref() {
        Some(Errno::EPERM | Errno::EACCES) => anyhow!("it needs CAP_SYS_ADMIN"),
        _ => error,
    })?;
    unshare(CloneFlags::CLONE_NEWNS).context("unshare failed")?;
    let mut places = vec![run_directory::SYSTEM];
    // Open vSwitch's tools look there when they were built from source.
    if Path::new("/usr/local/bin/ovs-vsctl").exists() {
        places.push("/usr/local/var/run/openvswitch");
    }
    for place in places.into_iter().map(Path::new) {
        make_directory(place)?;
        bind(directory, place)?;
    }
    replace_service_commands()
}

/// Makes `/run/netns` a shared mount, as `ip netns add` does on its first use. It must be one
/// before the namespace is copied, so that both copies are peers.
fn share_netns() -> Result<()> {
    let share = || mount(NONE, NETNS, NONE, MsFlags::MS_SHARED | MsFlags::MS_REC, NONE);
    // Without the capability this fails whether or not the directory exists.
    let made = make_directory(NETNS.as_ref());
    let shared = match share() {
        Err(Errno::ENOENT) if made.is_err() => return made,
        Err(Errno::EINVAL) => {
            mount(Some(NETNS), NETNS, NONE, MsFlags::MS_BIND | MsFlags::MS_REC, NONE)
                .and_then(|()| share())
        }
        result => result,
    };
    shared.with_context(|| format!("cannot share {NETNS}"))
}

fn replace_service_commands() -> Result<()> {
    let tools = Path::new(TOOLS);
    let service = tools.join("service.sh");
    // In a run inside another run, the outer one's scripts are in place and now reach us.
    if service.exists() {
        return Ok(());
    }
    make_directory(tools)?;
    keep_mounts_inside(tools)?;
    mount(Some("tmpfs"), tools, Some("tmpfs"), MsFlags::empty(), Some("mode=755"))
        .with_context(|| format!("cannot mount {TOOLS}"))?;
    write_script(&service, include_str!("service.sh"))?;
    for script in SERVICE_SCRIPTS.iter().map(Path::new).filter(|script| script.exists()) {
        bind(&service, script)?;
    }
    if Path::new("/run/systemd/system").exists() {
        wrap_program("systemctl", include_str!("systemctl.sh"))?;
    }
    wrap_program("ovs-dpctl", include_str!("ovs-dpctl.sh"))
}

/// Mounts `script` on a program, if that is installed, and the program itself in [`TOOLS`].
fn wrap_program(name: &str, script: &str) -> Result<()> {
    let places = ["/usr/local/bin", "/usr/bin", "/bin"].map(|folder| Path::new(folder).join(name));
    let Some(program) = places.iter().find(|path| path.exists()) else { return Ok(()) };
    let real = Path::new(TOOLS).join(name);
    let wrapper = real.with_extension("sh");
    write_script(&real, "")?;
    bind(program, &real)?;
    write_script(&wrapper, script)?;
    bind(&wrapper, program)
}

/// The directory stays after the run. Removing it would undo the mounts of other runs.
fn make_directory(path: &Path) -> Result<()> {
    let made = fs::DirBuilder::new().recursive(true).mode(0o755).create(path);
    made.with_context(|| format!("cannot make {}", path.display()))
}

fn write_script(path: &Path, text: &str) -> Result<()> {
    fs::write(path, text)
        .and_then(|()| fs::set_permissions(path, PermissionsExt::from_mode(0o755)))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Makes the mount that holds `path` a slave, so that a mount on `path` does not propagate out.
/// The other mounts, `/run/netns` among them, keep their propagation.
fn keep_mounts_inside(path: &Path) -> Result<()> {
    let resolved: PathBuf = path.canonicalize()?;
    for ancestor in resolved.ancestors() {
        match mount(NONE, ancestor, NONE, MsFlags::MS_SLAVE, NONE) {
            // It is not a mount point.
            Err(Errno::EINVAL) => {}
            result => {
                return result.with_context(|| format!("cannot unshare {}", ancestor.display()));
            }
        }
    }
    Err(anyhow!("the root directory is not a mount point, as in a chroot"))
}

fn bind(source: &Path, target: &Path) -> Result<()> {
    keep_mounts_inside(target)?;
    mount(Some(source), target, NONE, MsFlags::MS_BIND, NONE)
        .with_context(|| format!("cannot mount on {}", target.display()))?;
    // A bind mount starts as a peer of its source.
    keep_mounts_inside(target)
}
