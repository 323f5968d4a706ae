// Each bank's chance of failing over a plan's scenarios, without the plan and with it
// $network
// $label = "bailout"
// $limit = 20
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})
WITH b, b[$label + '_default_probability_before'] AS before, b[$label + '_default_probability'] AS after
WHERE before + after > 0
RETURN b.id AS bank, before AS default_probability_before, after AS default_probability, b[$label + '_owed'] AS owed
ORDER BY after * owed DESC, before DESC, bank LIMIT $limit
