// What banks lose on each layer of their claims. A debt's loss is shared among its layers in proportion
// $network
// $label = "clearing"
MATCH (n:Network {name: $network})
MATCH (b:Bank {network: $network})-[r:OWES]->()
WITH n, r, 1 - r[$label + '_payment'] / r.amount AS lost
WHERE lost IS NOT NULL
UNWIND CASE WHEN size(n.layers) > 0 THEN n.layers ELSE [null] END AS layer
WITH coalesce(layer, 'unspecified') AS layer, coalesce(r['amount_' + layer], r.amount) AS part, lost
RETURN layer, sum(part) AS amount, sum(part * lost) AS loss
ORDER BY loss DESC, layer
