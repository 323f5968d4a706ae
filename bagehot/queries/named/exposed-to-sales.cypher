// The banks most exposed to one bank's sales: their loss, by its share of all that is sold, and what they hold of its assets
// $network
// $bank
// $label = "clearing"
// $limit = 20
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (seller:Bank {network: $network, id: $bank}) USING INDEX seller:Bank(network, id)
MATCH (seller)-[sale:HOLDS]->(a)<-[h:HOLDS]-(b)
WITH b, h, sale[$label + '_sold'] AS its_sale, a[$label + '_sold'] AS all_sales, a[$label + '_price_fall'] AS fall
WITH b, h, CASE WHEN fall > 0 THEN its_sale / all_sales ELSE 0.0 END AS share
RETURN b.id AS bank, sum(share * h[$label + '_fire_sale_loss']) AS loss, sum(h.amount) AS held_in_common
ORDER BY loss DESC, held_in_common DESC, bank LIMIT $limit
