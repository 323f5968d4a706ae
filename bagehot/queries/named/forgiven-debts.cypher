// The debts that a plan forgives, whole or by a haircut
// $network
// $label = "forgiveness"
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})-[r:OWES]->(l)
WITH b, r, l, CASE WHEN r[$label + '_forgiven'] THEN r.amount ELSE coalesce(r[$label + '_haircut'], 0.0) END AS written_off
WHERE written_off > 0
RETURN b.id AS borrower, l.id AS lender, r.amount AS amount, written_off, NOT b[$label + '_defaulted'] AS borrower_solvent
ORDER BY written_off DESC, borrower, lender
