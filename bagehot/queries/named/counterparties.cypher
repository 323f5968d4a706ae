// One bank's creditors and debtors
// $network
// $bank
MATCH (b:Bank {network: $network, id: $bank})
MATCH (b)-[r:OWES]-(other)
RETURN CASE WHEN startNode(r) = b THEN 'creditor' ELSE 'debtor' END AS role, other.id AS bank, r.amount AS amount
ORDER BY role, amount DESC, bank
