// Who bears the losses, and by which channel
// $network
// $label = "clearing"
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})
WITH b, b[$label + '_recovery_rate'] AS rate,
     NOT b[$label + '_defaulted'] AS stands, coalesce(b[$label + '_loss_on_weakened'], 0.0) AS on_weakened
WHERE rate IS NOT NULL
WITH *, CASE WHEN rate < 1 THEN [(b)-[r:OWES]->(l) WHERE l[$label + '_recovery_rate'] IS NULL | r.amount] END AS owed_beyond
WITH count(b) AS banks,
     sum(reduce(total = 0.0, amount IN owed_beyond | total + amount) * (1 - rate)) AS beyond,
     sum(coalesce(b[$label + '_senior_unpaid'], 0.0)) AS senior,
     sum(CASE WHEN NOT stands THEN (b.external_liabilities - coalesce(b[$label + '_senior'], 0.0)) * (1 - rate) END) AS outside,
     sum(CASE WHEN stands THEN b.external_liabilities * (1 - rate) END) AS outside_marked,
     sum(coalesce(b[$label + '_loss_on_failed'], b[$label + '_loss'])) AS claims,
     sum(on_weakened) AS claims_marked,
     sum(coalesce(b[$label + '_funding_loss'], 0.0)) AS funding,
     sum(coalesce(b[$label + '_fire_sale_loss'], 0.0)) AS sales,
     sum(coalesce(b[$label + '_written_off'], 0.0)) AS forgiven
UNWIND [
  ['senior creditors', 'debts unpaid', senior],
  ['other outside creditors', 'debts unpaid', outside],
  ['banks', 'debts unpaid', claims],
  ['banks outside the subgraph', 'debts unpaid', beyond],
  ['other outside creditors', 'debts of weakened banks marked down', outside_marked],
  ['banks', 'debts of weakened banks marked down', claims_marked],
  ['banks', 'funding replaced', funding],
  ['banks', 'fire sales', sales],
  ['banks', 'debts forgiven', forgiven]
] AS entry
WITH entry, banks WHERE entry[2] > 0
RETURN entry[0] AS borne_by, entry[1] AS channel, entry[2] AS loss, banks AS banks_analysed
