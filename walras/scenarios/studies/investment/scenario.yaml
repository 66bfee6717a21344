# A textbook year, so every figure is an assumption. Each plant is one MW, and its investor chooses how many to build.
format: 1
description: What investors build, from screening curves through missing money and a capacity market to risk aversion
horizon: {periods: 4, weights: [20, 740, 4000, 4000]}       # hours a year
settings: {method: kkt}
markets:
  pool: {type: auction, price_cap: 5000}
agents:
  base: {type: generator, at: pool, mw: 1, price: 10, invest: {cost: 220000, most: 500}}
  mid: {type: generator, at: pool, mw: 1, price: 50, invest: {cost: 100000, most: 500}}
  peak: {type: generator, at: pool, mw: 1, price: 150, invest: {cost: 50000, most: 500}}
  town: {type: load, at: pool, mw: [100, 85, 60, 40]}
cases:
  screening: {}
  missing-money: {markets.pool.price_cap: 1000}
  capacity-market:
    markets.pool.price_cap: 1000
    markets.firm: {type: capacity, mw: 105}
    agents.base.capacity: {firm: 1}
    agents.mid.capacity: {firm: 1}
    agents.peak.capacity: {firm: 1}
  # One kind of plant, and a demand curve that lies low in a weak year and high in a strong one.
  risk-neutral: &uncertain
    horizon: {periods: 1, weights: 8760}
    outcomes: {year: {series: {intercept: {type: given, values: [220, 280]}}}}
    markets.pool: {type: auction, balancing: {outcomes: year, clearing: spot}}
    agents:
      plant: {assets: {gas: {type: generator, at: pool, mw: 1, price: 50, invest: {cost: 438000, most: 500}}}}
      town: {type: demand_curve, at: pool, intercept: {outcome: year.intercept}, slope: 1}
  risk-averse: &averse
    <<: *uncertain
    agents.plant.risk: {beta: 1, confidence: 0.5}
  hedged:
    <<: *averse
    agents.plant.assets.forward: {type: contract, at: pool, mw: 150, price: 100, with: town}
