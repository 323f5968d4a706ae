import os
import re
import socketserver
import ssl
import stat
import subprocess
import sys
import threading

import psutil
import pytest

import bagehot
from bagehot.local import processes
from bagehot.local.stack import down
from bagehot.settings import Settings
from bagehot.workers.broker import celery_app
from tests.service.conftest import ROOT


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


def test_neo4j_browser_draws_the_cascade_and_calls_no_other_site(stack, client, stored, browser):
    if stack.containers:
        pytest.skip("--browser is an option of the local stack")
    name = stored(bagehot.Network.from_matrix([[0, 1, 0], [0, 0, 1], [0, 0, 0]], [0, 0, 0]))
    client.submit("clearing", name).result()
    cypher = re.findall(r"(?s)```cypher\n(MATCH path.*?)```", (ROOT / "docs/graph.md").read_text())[0]
    page, outside, (user, password) = browser.new_page(), [], client.settings.neo4j()[1]
    page.set_default_timeout(90_000)
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda to: (outside.append(to.request.url), to.abort()))
    page.goto(stack.json("up", "--browser")["neo4j"]["browser"])
    page.get_by_test_id("username").fill(user)
    page.get_by_test_id("password").fill(password)
    page.get_by_test_id("connect").click()
    page.get_by_text("You are connected").wait_for()
    page.get_by_test_id("activeEditor").get_by_role("code").click()
    page.keyboard.insert_text(cypher.replace("woods", name))
    page.keyboard.press("Control+Enter")
    page.locator("g.relationship").wait_for(state="attached")
    assert (page.locator("g.node").count(), outside) == (2, [])


@pytest.mark.parametrize("scheme", ["bolt+s", "neo4j+s"])
def test_a_failed_tls_handshake_is_named(scheme, tmp_path):
    class Plain(socketserver.BaseRequestHandler):
        def handle(self):
            while self.request.recv(4096):
                self.request.sendall(b"no TLS here\r\n")

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Plain) as server:
        server.daemon_threads, address = True, f"127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever).start()
        try:
            client = bagehot.Client(home=tmp_path, neo4j_uri=f"{scheme}://{address}", redis_url=f"rediss://{address}/0")
            status = client.status()
        finally:
            server.shutdown()
    assert "TLS handshake" in status["neo4j"]["problem"] and "TLS handshake" in status["broker"]["problem"]
    assert celery_app(client.settings.broker()).connection().ssl["ssl_cert_reqs"] == ssl.CERT_REQUIRED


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


def test_a_name_that_the_locale_cannot_spell_is_escaped(tmp_path):
    (path := tmp_path / "debts.csv").write_text("borrower,lender,amount\nSociété,Oak,5\n", encoding="utf-8")
    words = [sys.executable, "-m", "bagehot", "run", "clearing", path]
    assert rb"Soci\xe9t\xe9" in subprocess.check_output(words, env=os.environ | {"PYTHONIOENCODING": "ascii"})
