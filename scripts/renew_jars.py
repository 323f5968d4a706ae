"""Renew bagehot/local/jars.json: the pinned Neo4j jars and their SHA-256. Needs Maven.

Usage: python scripts/renew_jars.py NEO4J_VERSION BROWSER_VERSION
"""

import hashlib
import json
import subprocess
import sys
import tempfile
from pathlib import Path

POM = """<project><modelVersion>4.0.0</modelVersion>
<groupId>bagehot</groupId><artifactId>jars</artifactId><version>1</version>
<dependencies><dependency>
<groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>
</dependency></dependencies></project>"""


def runtime_jars(group: str, name: str, version: str) -> dict[str, str]:
    """Map each runtime jar, as group:name:classifier:version, to its hash."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pom.xml").write_text(POM.format(group, name, version))
        flags = ["-DincludeScope=runtime", "-DoutputAbsoluteArtifactFilename", "-DoutputFile=list"]
        subprocess.run(["mvn", "-q", "-B", "dependency:list", *flags], cwd=folder, check=True)
        lines = Path(folder, "list").read_text().splitlines()
    jars = {}
    for line in lines:
        if ":jar:" in line:
            group, name, _, *classifier, version, _, path = line.split()[0].split(":")
            digest = hashlib.sha256(Path(path).read_bytes()).hexdigest()
            jars[f"{group}:{name}:{''.join(classifier)}:{version}"] = digest
    return dict(sorted(jars.items()))


if __name__ == "__main__":
    server, browser = sys.argv[1:]
    page = runtime_jars("org.neo4j.client", "neo4j-browser", browser)
    pins = {
        "server": runtime_jars("org.neo4j", "neo4j", server),
        "browser": {jar: digest for jar, digest in page.items() if ":neo4j-browser:" in jar},
    }
    target = Path(__file__).parents[1] / "bagehot" / "local" / "jars.json"
    target.write_text(json.dumps(pins, indent=1) + "\n")
