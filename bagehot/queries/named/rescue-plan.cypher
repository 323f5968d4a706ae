// The banks that a rescue saves, and the cash that each needs
// $network
// $label = "rescue"
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})
WHERE b[$label + '_injection'] > 0 OR (b[$label + '_defaulted_before'] AND NOT b[$label + '_defaulted'])
RETURN b.id AS bank, b[$label + '_injection'] AS injection, NOT b[$label + '_defaulted'] AS solvent_after
ORDER BY injection DESC, bank
