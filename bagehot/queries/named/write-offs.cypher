// The lenders that write off claims in a game, and what it earns them
// $network
// $label = "dynamics"
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (l:Bank {network: $network})<-[r:OWES]-(b)
WHERE r[$label + '_forgiven']
WITH l, b, r ORDER BY b.row
WITH l, collect(b.id) AS borrowers, sum(r.amount) AS written_off
RETURN l.id AS lender, borrowers, written_off, l[$label + '_assets'] AS assets, l[$label + '_assets_change'] AS gain
ORDER BY gain DESC, lender
