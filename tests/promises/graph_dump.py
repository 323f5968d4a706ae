"""A whole graph as JSON, and back. It uses Cypher alone, so that it is the same for every release."""

import base64

from neo4j.time import DateTime


def _encoded(value):
    if isinstance(value, bytes | bytearray):
        return {"bytes": base64.b64encode(value).decode()}
    return {"datetime": value.iso_format()} if isinstance(value, DateTime) else value


def _decoded(value):
    if not isinstance(value, dict):
        return value
    return base64.b64decode(value["bytes"]) if "bytes" in value else DateTime.from_iso_format(value["datetime"])


def dump(database):
    nodes = database.run("MATCH (n) RETURN elementId(n) AS id, labels(n)[0] AS label, properties(n) AS properties")
    number = {node.pop("id"): at for at, node in enumerate(nodes)}
    edges = database.run(
        """MATCH (a)-[r]->(b)
        RETURN elementId(a) AS start, elementId(b) AS end, type(r) AS type, properties(r) AS properties"""
    )
    for node in nodes:
        node["properties"] = {key: _encoded(value) for key, value in node["properties"].items()}
    return {"nodes": nodes, "edges": [edge | {end: number[edge[end]] for end in ("start", "end")} for edge in edges]}


def restore(database, graph):
    """Add the graph to a database, which takes on its format version."""

    def work(run):
        elements = []
        for node in graph["nodes"]:
            properties = {key: _decoded(value) for key, value in node["properties"].items()}
            if node["label"] == "Bagehot":
                cypher = (
                    "MATCH (n:Bagehot) SET n.format_version = $values.format_version, n.jobs = n.jobs + $values.jobs"
                )
            else:
                cypher = f"CREATE (n:{node['label']}) SET n = $values"
            elements.append(run(cypher + " RETURN elementId(n) AS id", values=properties)[0]["id"])
        for edge in graph["edges"]:
            run(
                f"""MATCH (a) WHERE elementId(a) = $start MATCH (b) WHERE elementId(b) = $end
                CREATE (a)-[r:{edge["type"]}]->(b) SET r = $values""",
                start=elements[edge["start"]],
                end=elements[edge["end"]],
                values=edge["properties"],
            )

    database.transact(work)
