// The debts on which lenders lose most
// $network
// $label = "clearing"
// $limit = 20
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})-[r:OWES]->(l)
WITH b, l, r, r[$label + '_payment'] AS payment
WHERE payment < r.amount
RETURN b.id AS borrower, l.id AS lender, r.amount AS amount, payment, r.amount - payment AS loss
ORDER BY loss DESC, borrower, lender LIMIT $limit
