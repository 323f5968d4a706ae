"""`python -m tests.hosts.serve neo4j|broker PORT` runs a server of the local stack, open to the other hosts."""

import os
import sys

from bagehot.local import servers
from bagehot.settings import Settings


def serve(service, port):
    settings = Settings.read()
    record = {"port": int(port), "password": settings.neo4j_password.get_secret_value()}
    command = getattr(servers, f"{service}_command")(settings, record)
    (configuration,) = settings.home.rglob("*.conf")
    listening = configuration.read_text().replace("listen_address=127.0.0.1", "listen_address=0.0.0.0")
    configuration.write_text(listening.replace("bind 127.0.0.1", "bind 0.0.0.0"))
    os.execv(command[0], command)


if __name__ == "__main__":
    serve(*sys.argv[1:])
