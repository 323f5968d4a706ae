// The banks whose failure does most harm, from stress --each-bank
// $network
// $label = "stress"
// $limit = 20
MATCH (:Label {network: $network, name: $label, state: 'complete'})
MATCH (b:Bank {network: $network})
WHERE b[$label + '_debtrank'] IS NOT NULL
RETURN b.id AS bank, b[$label + '_defaults_caused'] AS defaults_caused, b[$label + '_loss_caused'] AS loss_caused,
       b[$label + '_debtrank'] AS debtrank, b[$label + '_times_victim'] AS times_victim
ORDER BY loss_caused DESC, bank LIMIT $limit
