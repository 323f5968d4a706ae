// The chains of defaults that carry losses into one bank
// $network
// $bank
// $label = "clearing"
// $limit = 20
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network, id: $bank})
MATCH path = (b)<-[:OWES]-(last WHERE last[$label + '_defaulted'])
      ((lender)<-[:OWES]-(borrower) WHERE borrower[$label + '_wave'] < lender[$label + '_wave'])* (origin)
WHERE origin[$label + '_wave'] = 1 AND NOT b IN tail(nodes(path))
WITH path, [r IN relationships(path) | r.amount - r[$label + '_payment']] AS losses
RETURN [n IN reverse(nodes(path)) | n.id] AS path, reverse(losses) AS losses,
       reduce(least = losses[0], loss IN losses | CASE WHEN loss < least THEN loss ELSE least END) AS smallest_loss
ORDER BY smallest_loss DESC, path LIMIT $limit
