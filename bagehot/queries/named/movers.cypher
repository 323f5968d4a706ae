// The banks whose result, or column of the bank file, rose most between the last two periods of a series
// $network
// $label = "clearing"
// $column = "loss"
// $limit = 20
MATCH (n:Network {series: $network})
WITH n ORDER BY n.period DESC LIMIT 2
WITH collect(n.name) AS last
MATCH (b:Bank {network: last[0]}) USING INDEX b:Bank(network)
MATCH (earlier:Bank {network: last[1], id: b.id}) USING INDEX earlier:Bank(network, id)
WITH b, [one IN [earlier, b] | coalesce(one[$label + '_' + $column], one[$column])] AS cells
WITH b, [cell IN cells | CASE cell WHEN true THEN 1 WHEN false THEN 0 ELSE toFloatOrNull(cell) END] AS values
WHERE values[1] > values[0]
RETURN b.id AS bank, values[0] AS before, values[1] AS after, values[1] - values[0] AS change
ORDER BY change DESC, bank LIMIT $limit
