// The cascade as a graph, for Neo4j Browser to draw
// $network
// $label = "clearing"
// $limit = 200
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH path = (b:Bank {network: $network})-[r:OWES]->(l)
WHERE b[$label + '_wave'] < l[$label + '_wave']
RETURN path
ORDER BY r.amount - r[$label + '_payment'] DESC LIMIT $limit
