// The banks whose books would remove most doubt, after a job with --networks
// $network
// $label = "stress"
// $limit = 20
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})
WITH b, b[$label + '_loss_spread'] AS loss_spread, b[$label + '_estimated_unpaid'] AS estimated_unpaid
WHERE loss_spread + estimated_unpaid > 0
RETURN b.id AS bank, loss_spread + estimated_unpaid AS doubt, loss_spread, estimated_unpaid
ORDER BY doubt DESC, bank LIMIT $limit
