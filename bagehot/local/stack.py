"""`up`, `down` and `status`. A service that the settings place elsewhere is used, never started or stopped."""

import json
import os
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import psutil
from filelock import FileLock

from bagehot.analytics.progress import checkpoint
from bagehot.errors import BagehotError, Halted, LaterFormat, Unavailable, WrongPassword
from bagehot.local import editions, logs, processes, servers
from bagehot.queries.database import Database
from bagehot.settings import Settings, require_posix
from bagehot.workers.broker import LANES, Broker, process_name

SERVICES = ("neo4j", "broker", "worker")
START_SECONDS = 300
OUTDATED_WORKER = "The local worker runs another release of Bagehot than this command. Run `bagehot up` to restart it."


def _lock(settings: Settings) -> FileLock:
    settings.stack_file.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    return FileLock(settings.stack_file.with_suffix(".lock"))


def _is_local(settings: Settings, service: str) -> bool:
    return {"neo4j": settings.neo4j_uri, "broker": settings.redis_url}.get(service) is None


def _ping(settings: Settings, service: str) -> str:
    with closing(Database(settings, patience=0) if service == "neo4j" else Broker(settings)) as server:
        server.ping()
        return server.address


def _own_workers(supervisor: int) -> set[str]:
    with suppress(psutil.Error):
        return {process_name(child.pid) for child in psutil.Process(supervisor).children(recursive=True)}
    return set()


def _await(settings: Settings, service: str, record: dict[str, Any], ready: Callable[[], object]) -> None:
    limit = time.monotonic() + START_SECONDS
    log = logs.log_folder(settings) / f"{service}.log"
    checkpoint(f"waiting for {service}")
    while processes.is_running(record) and time.monotonic() < limit:
        try:
            if ready():
                return
        except (WrongPassword, Halted):
            raise
        except Unavailable:
            pass
        time.sleep(0.1)
    last = " ".join(log.read_text(errors="replace").strip().splitlines()[-2:])[-300:]
    raise BagehotError(f"The local {service} did not start ({last}). See {log}, then run `bagehot up` again.")


def _has_halted(settings: Settings) -> bool:
    """Of a running Neo4j. A later release's database is refused here, before any of its stack is stopped."""
    with closing(Database(settings, patience=0)) as database:
        try:
            database.refuse_later_format()
        except LaterFormat:
            raise
        except BagehotError as error:
            return isinstance(error, Halted)
    return False


def _stop_unfit(settings: Settings, state: dict[str, Any]) -> None:
    """Stop what runs but cannot serve: a Neo4j that has halted, and whatever another release started."""
    if _is_local(settings, "neo4j") and processes.is_running(state["neo4j"]) and _has_halted(settings):
        checkpoint("restarting Neo4j, which has halted")
        processes.stop(state["neo4j"])
    for service in reversed(SERVICES):
        if _is_local(settings, service) and editions.is_outdated(service, state[service]):
            checkpoint(f"restarting the {service} of another release")
            processes.stop(state[service])


def has_outdated_worker(settings: Settings) -> bool:
    return editions.is_outdated("worker", settings.stack().get("worker", {}))


def up(settings: Settings, browser: bool = False, worker: bool = True) -> None:
    """Start whatever is not running or cannot serve, and wait until each answers."""
    require_posix("The local stack")
    with _lock(settings):
        logs.rotate(settings)
        state = settings.stack()
        home = settings.stack_file.parent
        neo4j, _, own_worker = (state.setdefault(service, {}) for service in SERVICES)

        def start(service: str, command: Callable[[], list[str]], environment: dict[str, str]) -> None:
            processes.write_private(
                settings.stack_file, json.dumps(state, indent=1)
            )  # the password outlives a failed start
            state[service] |= processes.spawn(command(), logs.log_folder(settings) / f"{service}.log", environment)
            state[service]["edition"] = editions.edition_of(service, state[service])
            processes.write_private(settings.stack_file, json.dumps(state, indent=1))

        if "password" not in neo4j and _is_local(settings, "neo4j") and (home / "neo4j" / "data").exists():
            raise BagehotError(f"{home} holds a database, but stack.json with its password is gone. Restore that file.")
        _stop_unfit(settings, state)
        if browser and not neo4j.get("browser"):
            processes.stop(neo4j)
        if not processes.is_running(neo4j) and (browser or neo4j.get("browser")):
            neo4j |= {"browser": True, "http_port": processes.free_port(neo4j.get("http_port"))}
        local = [service for service in ("broker", "neo4j") if _is_local(settings, service)]
        for service in local:
            if not processes.is_running(record := state[service]):
                record.setdefault("password", secrets.token_hex(24))
                if (port := processes.free_port(record.get("port"))) != record.get("port"):
                    processes.stop(own_worker)  # it knows the old port
                record["port"] = port
                command = servers.neo4j_command if service == "neo4j" else servers.broker_command
                plain = {key: value for key, value in os.environ.items() if not key.startswith("BAGEHOT_")}
                start(service, lambda command=command, record=record: command(settings, record), plain)  # type: ignore[misc]
        if worker and not processes.is_running(own_worker):
            start(
                "worker", lambda: [sys.executable, "-P", "-m", "bagehot", "worker"], os.environ | settings.environment()
            )
        for service in ("broker", "neo4j"):
            if service in local:
                _await(settings, service, state[service], lambda service=service: _ping(settings, service))  # type: ignore[misc]
        with closing(Database(settings, patience=30)) as database, closing(Broker(settings)) as broker:
            database.ping()
            database.prepare()
            broker.ping()
            if worker:
                pid = own_worker["pid"]
                _await(
                    settings,
                    "worker",
                    own_worker,
                    lambda: all(_own_workers(pid) & set(broker.workers(lane)) for lane in LANES),
                )


def down(settings: Settings) -> None:
    """Stop what `up` started. The data stays."""
    require_posix("The local stack")
    if not settings.stack():
        return
    with _lock(settings):
        state = settings.stack()
        for service in reversed(SERVICES):
            processes.stop(record := state.get(service, {}))
            for key in ("pid", "started", "edition", "browser"):
                record.pop(key, None)
        processes.write_private(settings.stack_file, json.dumps(state, indent=1))


def status(settings: Settings) -> dict[str, dict[str, Any]]:
    state = settings.stack()
    report = dict[str, dict[str, Any]]()
    for service in ("neo4j", "broker"):
        try:
            report[service] = {"running": True, "address": _ping(settings, service)}
        except BagehotError as error:
            report[service] = {"running": False, "problem": str(error)}
    heard = 0
    here = False
    if report["broker"]["running"]:
        with closing(Broker(settings)) as broker, suppress(Unavailable):
            heard = sum(len(broker.workers(lane)) for lane in LANES)
            here = broker.serves_from_here()
    report["worker"] = {
        "running": heard > 0 or processes.is_running(state.get("worker", {})),
        "processes": heard,
        "on_this_host": here,
    }
    if has_outdated_worker(settings):
        report["worker"]["problem"] = OUTDATED_WORKER
    for service in SERVICES:
        if _is_local(settings, service) and processes.is_running(state.get(service, {})):
            report[service]["pid"] = state[service]["pid"]
    if "pid" in report["neo4j"] and state["neo4j"].get("browser"):
        report["neo4j"]["browser"] = f"http://127.0.0.1:{state['neo4j']['http_port']}/browser/"
    return report
