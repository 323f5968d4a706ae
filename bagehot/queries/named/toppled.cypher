// The banks that fail with a plan and not without it
// $network
// $label = "forgiveness"
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})
WHERE b[$label + '_toppled']
RETURN b.id AS bank, b[$label + '_cause'] AS cause, b[$label + '_written_off'] AS written_off,
       b[$label + '_owed'] AS owed, b[$label + '_equity'] AS equity
ORDER BY owed DESC, bank
