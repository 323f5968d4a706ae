"""All Cypher. Transactions take their locks in one order: Network, Load, Job, Step."""
