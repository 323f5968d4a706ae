// Who gets how much cash in a bailout
// $network
// $label = "bailout"
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})
WHERE b[$label + '_injection'] > 0
RETURN b.id AS bank, b[$label + '_injection'] AS injection, NOT b[$label + '_defaulted'] AS solvent_after,
       b[$label + '_recovery_rate'] AS recovery_rate
ORDER BY injection DESC, bank
