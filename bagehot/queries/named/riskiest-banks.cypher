// The banks likeliest to fail in a stress test
// $network
// $label = "stress"
// $limit = 20
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})
WHERE b[$label + '_default_probability'] > 0
RETURN b.id AS bank, b[$label + '_default_probability'] AS default_probability,
       b[$label + '_contagion_probability'] AS contagion_probability, b[$label + '_expected_loss'] AS expected_loss
ORDER BY default_probability DESC, expected_loss DESC, bank LIMIT $limit
