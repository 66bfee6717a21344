# A textbook market, so every figure is an assumption. Demand is price = 100 - quantity / 10.
# With n equal firms at a cost of 16, Cournot's price is (100 + 16 n) / (n + 1): 58, 44 and 37 for one, two and three.
format: 1
description: Firms that choose quantities against a falling demand curve
horizon: {periods: 1}
settings: {method: best-response}
markets:
  pool: {type: auction}
agents:
  firm1: &firm {type: generator, at: pool, mw: 900, price: 16, price_maker_in: [pool]}
  firm2: *firm
  buyers: {type: demand_curve, at: pool, intercept: 100, slope: 0.1}
cases:
  competition: {agents.firm*.price_maker_in: []}
  monopoly: {agents.firm2: null}
  duopoly: {}
  triopoly: {agents.firm3: *firm}
