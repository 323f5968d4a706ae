"""A real Neo4j, broker and worker: in containers where a Docker engine answers, else the local stack.

Set BAGEHOT_TEST_STACK to `containers` or `local` to choose.
"""

import json
import os
import re
import secrets
import signal
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

import docker
import pytest
import yaml

import bagehot
from bagehot.local import processes

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
LEASE_SECONDS = 4
CHOICE = os.environ.get("BAGEHOT_TEST_STACK")


@contextmanager
def worker(stack, **variables):
    words = [sys.executable, "-m", "bagehot", "worker", "--concurrency", "1"]
    with subprocess.Popen(words, env=stack.environment | variables, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def eventually(condition, seconds=90, pause=0.02):
    limit = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < limit, "the condition never came true"
        time.sleep(pause)
    return value


def use_containers():
    assert CHOICE in (None, "containers", "local"), "BAGEHOT_TEST_STACK must be containers or local"
    if CHOICE:
        return CHOICE == "containers"
    try:
        return docker.from_env(timeout=3).ping()
    except (docker.errors.DockerException, OSError):
        return False


class Stack:
    """Only ever a stack that the tests started themselves, whatever BAGEHOT_* variables are set."""

    def __init__(self, home, containers, **settings):
        self.client = bagehot.Client(home=home, lease_seconds=LEASE_SECONDS, **settings)
        self.containers = containers
        self.environment = os.environ | self.client.settings.environment()

    def command(self, *words, code=0, **variables):
        done = subprocess.run(
            [sys.executable, "-m", "bagehot", *map(str, words)],
            env=self.environment | variables,
            capture_output=True,
            text=True,
            timeout=180,
        )
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def json(self, *words):
        return json.loads(self.command(*words, "--json").stdout)

    def kill(self, service):
        if service in self.containers:
            self.containers[service].kill()
            return
        record = self.client.settings.stack()[service]
        os.kill(record["pid"], signal.SIGKILL)
        eventually(lambda: not processes.is_running(record))

    def revive(self):
        for container in self.containers.values():
            container.start()
        eventually(lambda: all(self.client.status()[service]["running"] for service in self.containers))
        self.client.up()


def neo4j_variables():
    """The compose file's settings, with their defaults. Without the heap, Java would take a quarter of the machine."""
    stated = COMPOSE["neo4j"]["environment"]
    return {name: re.sub(r"\$\{\w+:-(.*)\}", r"\1", value) for name, value in stated.items() if name != "NEO4J_AUTH"}


def publishing_address(engine_host, is_inside_container):
    """Loopback, unless the tests reach the containers from another machine or container. Passwords are random."""
    is_here = engine_host in ("localhost", "127.0.0.1", "::1") and not is_inside_container
    return "127.0.0.1" if is_here else "0.0.0.0"


def start_containers(cleanup):
    from testcontainers.community.neo4j import Neo4jContainer
    from testcontainers.community.redis import RedisContainer
    from testcontainers.core.utils import inside_container

    password = secrets.token_hex(16)
    neo4j = Neo4jContainer(COMPOSE["neo4j"]["image"], password=password)
    redis = RedisContainer(COMPOSE["redis"]["image"], password=password)
    for name, value in neo4j_variables().items():
        neo4j.with_env(name, value)
    # At fixed ports, so that a killed container comes back at the same address.
    address = publishing_address(neo4j.get_docker_client().host(), inside_container())
    neo4j.ports = {"7687": (address, processes.free_port(None))}
    redis.ports = {"6379": (address, processes.free_port(None))}
    containers = {
        name: cleanup.enter_context(one).get_wrapped_container() for name, one in (("neo4j", neo4j), ("broker", redis))
    }
    return containers, {
        "neo4j_uri": neo4j.get_connection_url(),
        "neo4j_password": password,
        "redis_url": f"redis://:{password}@{redis.get_container_host_ip()}:{redis.get_exposed_port(6379)}/0",
    }


@pytest.fixture(scope="session")
def running_stack(tmp_path_factory):
    with ExitStack() as cleanup, pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("BAGEHOT_")]:
            if name not in ("BAGEHOT_CACHE", "BAGEHOT_MAVEN_URL"):
                patch.delenv(name)
        patch.setenv("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1")  # a short-lived Java gains nothing by optimising
        containers, settings = start_containers(cleanup) if use_containers() else ({}, {})
        stack = Stack(tmp_path_factory.mktemp("home with space"), containers, **settings)
        cleanup.callback(stack.client.down)
        stack.client.up()
        yield stack


@pytest.fixture
def stack(running_stack):
    yield running_stack
    if not all(service["running"] for service in running_stack.client.status().values()):
        running_stack.revive()
    for job in running_stack.client.jobs():
        if not job["finished"]:
            running_stack.client.cancel(job["id"])


@pytest.fixture
def client(stack):
    return stack.client


@pytest.fixture
def stored(client):
    """Store a network under a new name, and return the name."""

    def store(network):
        return client.ingest(f"net-{uuid.uuid4().hex[:8]}", network)["network"]

    return store


def graph_columns(client, name, label):
    """A label's properties as the graph holds them: by bank id, and by (borrower, lender)."""

    def own(properties):
        found = {
            key.removeprefix(f"{label}_"): value for key, value in properties.items() if key.startswith(f"{label}_")
        }
        return {"threat_index" if key == "index" else key: value for key, value in found.items()}

    banks = client.cypher("MATCH (b:Bank {network: $name}) RETURN b", {"name": name})
    debts = client.cypher("MATCH (b:Bank {network: $name})-[r]->(l) RETURN b.id AS b, l.id AS l, r", {"name": name})
    found = {row["b"]["id"]: own(row["b"]) for row in banks} | {(row["b"], row["l"]): own(row["r"]) for row in debts}
    return {key: columns for key, columns in found.items() if columns}


def result_columns(result):
    banks = {row.pop("bank"): row for row in result.banks.to_dicts()}
    debts = {(row.pop("borrower"), row.pop("lender")): row for row in result.exposures.drop("amount").to_dicts()}
    return {
        key: {name: value for name, value in row.items() if value is not None} for key, row in (banks | debts).items()
    }
