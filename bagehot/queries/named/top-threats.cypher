// The banks where a unit of cash adds most liquidity
// $network
// $label = "threat"
// $limit = 20
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})
WITH b, CASE $label WHEN 'threat' THEN b.threat_index ELSE b[$label + '_threat_index'] END AS threat_index
WHERE threat_index > 0
RETURN b.id AS bank, threat_index, -b[$label + '_equity'] AS shortfall
ORDER BY threat_index DESC, b.row LIMIT $limit
