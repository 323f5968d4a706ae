import stat
import subprocess
import sys

import psutil
import pytest

import bagehot
from bagehot.local import processes
from bagehot.local.stack import down
from bagehot.settings import Settings


def test_services_are_private(stack, client):
    state, home = client.settings.stack(), client.settings.stack_file.parent
    assert stat.S_IMODE(client.settings.stack_file.stat().st_mode) == 0o600
    roots = [psutil.Process(record["pid"]) for record in state.values() if "pid" in record]
    family = [member for root in roots for member in (root, *root.children(recursive=True))]
    listening = {
        socket.laddr.ip for member in family for socket in member.net_connections() if socket.status == "LISTEN"
    }
    assert listening <= {"127.0.0.1", "::ffff:127.0.0.1"}
    visible = [" ".join(member.cmdline()) for member in family] + [log.read_text() for log in home.rglob("*.log")]
    visible.append(stack.command("status", "--json").stdout)
    for password in (client.settings.neo4j()[1][1], client.settings.broker().split(":")[2].split("@")[0]):
        assert not any(password in text for text in visible)
    refused = stack.command(
        "networks", code=1, BAGEHOT_NEO4J_URI=client.settings.neo4j()[0], BAGEHOT_NEO4J_PASSWORD="mistyped"
    )
    assert "refused the password" in refused.stderr and "mistyped" not in refused.stderr


def test_up_is_safe_to_repeat_and_data_survives_down(stack, client, stored):
    name, before = stored(bagehot.generate(10)), client.status()
    assert [service.get("pid") for service in stack.json("up").values()] == [
        service.get("pid") for service in before.values()
    ]
    family = psutil.Process(before["worker"]["pid"]).children(recursive=True)
    assert [service["running"] for service in stack.json("down").values()] == [bool(stack.containers)] * 2 + [False]
    assert not [member for member in psutil.wait_procs(family, 10)[1] if member.status() != psutil.STATUS_ZOMBIE]
    if not stack.containers:
        assert "bagehot up" in stack.command("networks", code=1).stderr
    stack.revive()
    assert client.network(name).size == 10


def test_down_spares_a_process_that_reused_a_recorded_id(tmp_path):
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE, start_new_session=True) as other:
        processes.write_private(
            Settings(home=tmp_path).stack_file, f'{{"worker": {{"pid": {other.pid}, "started": -5}}}}'
        )
        down(Settings(home=tmp_path))
        assert other.poll() is None
        other.communicate(b"\n")


@pytest.mark.parametrize(
    ("modules", "unwanted"),
    [("services, jobs, graph", {"polars", "scipy", "numba"}), ("results, html", {"neo4j", "celery", "numba"})],
)
def test_commands_import_only_what_they_need(modules, unwanted):
    script = f"import sys; from bagehot.cli import {modules}; print(*sys.modules)"
    assert not unwanted & set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
