# The figures are those of the example in Morales, Zugno, Pineda and Pinson 2014, "Electricity market clearing with
# improved scheduling of stochastic production", with its two buses as one node.
format: 1
description: Wind that is uncertain a day ahead, and what it is worth to foresee the balancing
horizon: {periods: 1}
outcomes:
  weather:
    probabilities: [0.6, 0.4]
    series:
      wind: {type: given, values: [50, 10]}
markets:
  pool:
    type: auction
    price_cap: 200
    balancing: {outcomes: weather, clearing: together}
agents:
  flexible:
    {type: generator, at: pool, mw: 100, price: 35, balancing: {up_mw: 20, up_price: 40, down_mw: 40, down_price: 34}}
  mid: {type: generator, at: pool, mw: 110, price: 30}
  base: {type: generator, at: pool, mw: 50, price: 10}
  farm: {type: wind, at: pool, mw: {outcome: weather.wind}}
  city: {type: load, at: pool, mw: 170}
cases:
  together: {}
  in-turn: {markets.pool.balancing.clearing: in_turn}
