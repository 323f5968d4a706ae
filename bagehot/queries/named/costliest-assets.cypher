// The assets whose fire sales spread most loss
// $network
// $label = "clearing"
// $limit = 20
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (a:Asset {network: $network})
WITH a, a[$label + '_fire_sale_loss'] AS loss
WHERE loss > 0
RETURN a.id AS asset, a[$label + '_sold'] AS sold, a[$label + '_price_fall'] AS price_fall, loss,
       COUNT { (a)<-[:HOLDS]-() } AS holders
ORDER BY loss DESC, asset LIMIT $limit
