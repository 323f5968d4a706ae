"""Hosts in namespaces of their own, on one bridge. The process that makes them must be in a new network namespace."""

import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
SUBNET = "10.77.0"
BRIDGE = "switch"
SLOW = "tbf rate 400kbit burst 4kb latency 500ms"
NEW_NAMESPACES = ["unshare", "--net", "--uts", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]


def shell(command):
    subprocess.run(["sh", "-ec", command], check=True)


def start_switch():
    shell(f"ip link set lo up; ip link add {BRIDGE} type bridge; ip addr add {SUBNET}.1/24 dev {BRIDGE}")
    shell(f"ip link set {BRIDGE} up")


class Host:
    """It runs one Python module. It sees the checkout read-only, and an empty folder in the place of `private`."""

    def __init__(self, name, number, private, variables, *module):
        self.name, self.address = name, f"{SUBNET}.{number}"
        self.log = private / f"{name}.log"
        folder, root = shlex.quote(str(private)), shlex.quote(str(ROOT))
        script = f"""read plugged_in; hostname {name}
        mount -t tmpfs tmpfs {folder}; mount --bind -o ro {root} {root}; cd {root}
        ip link set lo up; ip addr add {self.address}/24 dev eth0; ip link set eth0 up
        {shlex.join([sys.executable, "-m", *module])}"""
        own = dict.fromkeys(("HOME", "TMPDIR", "BAGEHOT_HOME", "NUMBA_CACHE_DIR"), str(private))
        with self.log.open("w") as log:
            self._process = subprocess.Popen(
                [*NEW_NAMESPACES, "sh", "-ec", script],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=os.environ | variables | own,
            )
        while os.readlink(f"/proc/{self._process.pid}/ns/net") == os.readlink("/proc/self/ns/net"):
            time.sleep(0.01)
        shell(f"ip link add name {name} type veth peer name eth0 netns {self._process.pid}; ip link set {name} up")
        self.restore()
        self._process.stdin.write(b"\n")
        self._process.stdin.flush()

    def _on_both_ends(self, change, discipline=""):
        shell(f"tc qdisc {change} dev {self.name} root {discipline}")
        shell(f"nsenter --net --target {self._process.pid} tc qdisc {change} dev eth0 root {discipline}")

    def slow_down(self):
        self._on_both_ends("add", SLOW)

    def speed_up(self):
        self._on_both_ends("del")

    def cut(self):
        """Its packets vanish, and neither side is told."""
        shell(f"ip link set {self.name} nomaster")

    def restore(self):
        shell(f"ip link set {self.name} master {BRIDGE}")

    def stop(self):
        self._process.kill()
        self._process.wait()
