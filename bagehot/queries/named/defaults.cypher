// The banks that fail, wave by wave, and why
// $network
// $label = "clearing"
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})
WHERE b[$label + '_defaulted']
RETURN b.id AS bank, b[$label + '_wave'] AS wave, b[$label + '_cause'] AS cause,
       b[$label + '_owed'] AS owed, b[$label + '_paid'] AS paid, b[$label + '_recovery_rate'] AS recovery_rate
ORDER BY wave, owed - paid DESC, bank
