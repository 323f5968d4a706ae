"""The Python interface: `run` in this process, and a `Client` for the service."""
