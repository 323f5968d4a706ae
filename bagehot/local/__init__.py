"""Starts and stops Neo4j, the broker and a worker on a machine without Docker."""
