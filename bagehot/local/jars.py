"""Neo4j's jars: downloaded on first use, checked against pinned hashes, and shared by all homes."""

import hashlib
import json
import logging
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import resources
from pathlib import Path

from filelock import FileLock

from bagehot.analytics.progress import checkpoint
from bagehot.errors import BagehotError
from bagehot.settings import Settings, redacted


@contextmanager
def _trusting_ssl_cert_file() -> Iterator[None]:
    """The download goes through requests, which knows that file only by a name of its own."""
    if "REQUESTS_CA_BUNDLE" in os.environ or not os.environ.get("SSL_CERT_FILE"):
        yield
        return
    os.environ["REQUESTS_CA_BUNDLE"] = os.environ["SSL_CERT_FILE"]
    try:
        yield
    finally:
        del os.environ["REQUESTS_CA_BUNDLE"]


def _pins(kind: str) -> dict[str, str]:
    """Each jar's SHA-256, by its Maven coordinates."""
    return json.loads((resources.files(__package__) / "jars.json").read_text())[kind]


def _remove_damaged(folder: Path, pins: dict[str, str]) -> dict[str, str]:
    """Returns the pins of the jars that the folder then lacks."""
    missing = {digest: coordinates for coordinates, digest in pins.items()}
    for jar in folder.glob("*.jar"):
        if missing.pop(hashlib.sha256(jar.read_bytes()).hexdigest(), None) is None:
            jar.unlink()
    return {coordinates: digest for digest, coordinates in missing.items()}


def jar_folder(settings: Settings, kind: str) -> Path:
    """The folder of the `server` or `browser` jars. Each is checked, and fetched if it is missing or damaged."""
    pins = _pins(kind)
    cache = settings.cache.expanduser().resolve()
    folder = cache / f"neo4j-{kind}-{hashlib.sha256(json.dumps(pins).encode()).hexdigest()[:12]}"
    cache.mkdir(parents=True, exist_ok=True)
    with FileLock(cache / "download.lock"):
        if missing := _remove_damaged(folder, pins):
            with tempfile.TemporaryDirectory(dir=cache) as scratch, _trusting_ssl_cert_file():
                fetched = _download(missing, Path(scratch), settings.maven_url)
                folder.mkdir(exist_ok=True)
                for jar in fetched.iterdir():
                    jar.rename(folder / jar.name)
    return folder


def _download(pins: dict[str, str], scratch: Path, mirror: str | None) -> Path:
    from jgo.maven import MavenContext

    logging.getLogger("jgo").setLevel(logging.ERROR)
    (jars := scratch / "jars").mkdir()
    remote = {"mirror": mirror} if mirror else None

    def fetch(coordinates: str) -> None:
        group, name, classifier, version = coordinates.split(":")
        for attempt in range(3):
            maven = MavenContext(repo_cache=scratch / f"try-{attempt}", remote_repos=remote, timeout=60)
            try:
                path = Path(maven.project(group, name).at_version(version).artifact(classifier=classifier).resolve())
            except (OSError, RuntimeError) as error:
                cause = redacted(str(error))
                continue
            if hashlib.sha256(path.read_bytes()).hexdigest() == pins[coordinates]:
                path.rename(jars / f"{group}.{path.name}")
                return
            cause = "its SHA-256 is not the pinned one"
        raise BagehotError(
            f"Neo4j's {name} {version} could not be downloaded: {cause}. Check the network, or point "
            "BAGEHOT_MAVEN_URL at a Maven mirror and SSL_CERT_FILE at its authority, and run `bagehot up` again."
        )

    with ThreadPoolExecutor(4) as pool:
        for done, _ in enumerate(pool.map(fetch, pins), 1):
            checkpoint(f"downloading Neo4j, once: {done} of {len(pins)} files")
    return jars
