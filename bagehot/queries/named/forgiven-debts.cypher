// The debts that a forgiveness plan removes
// $network
// $label = "forgiveness"
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})-[r:OWES]->(l)
WHERE r[$label + '_forgiven']
RETURN b.id AS borrower, l.id AS lender, r.amount AS amount, NOT b[$label + '_defaulted'] AS borrower_solvent
ORDER BY amount DESC, borrower, lender
