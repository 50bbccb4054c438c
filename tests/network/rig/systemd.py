"""A real systemd, as process 1 of namespaces of its own, with Open vSwitch's units and ours."""

import os
import shutil
import subprocess

from .process import ROOT, attempt, sh, until

# The machine's files are read-only in there. Only the units that are copied here exist.
BOOT = """
    folder=$0
    echo $$ >$folder/cgroup/$1/cgroup.procs
    exec unshare --cgroup --ipc --uts --net --pid --fork --kill-child --mount-proc sh -ec '
        mount --bind $0/etc /etc
        mount --bind $0/units /lib/systemd/system
        mount --bind $0/bin /usr/local/bin
        mount --rbind $0/dev /dev
        for device in null zero random urandom net/tun; do
            mount --bind $0/real-dev/$device /dev/$device
        done
        for place in /run /tmp /var/log /var/lib /lib/systemd/system-generators; do
            mount -t tmpfs tmpfs $place
        done
        mkdir /var/lib/openvswitch /var/log/openvswitch
        mount -t sysfs -o ro sysfs /sys
        mount -t cgroup2 cgroup2 /sys/fs/cgroup
        mount --bind -o ro /proc/sys /proc/sys
        mount -o remount,bind,ro /
        ip link set lo up
        container=test exec /lib/systemd/systemd --unit=multi-user.target --log-target=null
    ' $folder
"""
TARGETS = ["sysinit", "basic", "multi-user", "network", "network-pre", "shutdown"]


class Systemd:
    def __init__(self, folder):
        self.folder, self.cgroup = folder, folder / f"cgroup/flowswitch-test-{folder.name}"
        sh(f"""
            set -e; cd {folder}
            mkdir units bin cgroup real-dev dev dev/net dev/pts dev/shm
            (cd dev; touch null zero random urandom net/tun)
            cp -a /etc etc
            rm -rf etc/systemd/system etc/systemd/system.conf.d; mkdir etc/systemd/system
            printf '[Manager]\\nDefaultStandardOutput=null\\n' >etc/systemd/system.conf
            for unit in openvswitch-switch ovs-vswitchd ovsdb-server; do
                cp /lib/systemd/system/$unit.service units
            done
            cp {ROOT}/packaging/flowswitch.service units
            mount --bind /dev real-dev
            mount -t cgroup2 cgroup2 cgroup
        """)
        for name in TARGETS:
            (folder / f"units/{name}.target").write_text("[Unit]\nDefaultDependencies=no\n")
        shutil.copy(shutil.which("flowswitch"), folder / "bin")
        self.cgroup.mkdir()
        self.process = subprocess.Popen(["sh", "-ec", BOOT, folder, self.cgroup.name])
        self.pid = until(lambda: attempt(f"pgrep -P {self.process.pid} -x systemd").stdout.strip())
        until(lambda: self.attempt("systemctl is-system-running").stdout == "running\n", 30)

    def attempt(self, script):
        path = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
        return attempt(f"nsenter --all --target {self.pid} env -i PATH={path} sh -e", script)

    def sh(self, script):
        done = self.attempt(script)
        assert done.returncode == 0, f"{script}\n{done.stdout}{done.stderr}"
        return done.stdout

    def close(self):
        self.process.kill()
        self.process.wait()
        until(lambda: "populated 0" in (self.cgroup / "cgroup.events").read_text())
        for place, _, _ in os.walk(self.cgroup, topdown=False):
            os.rmdir(place)
        sh(f"umount {self.folder}/cgroup {self.folder}/real-dev")
