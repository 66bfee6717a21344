# A textbook market, so every figure is an assumption. Demand is price = 100 - quantity / 10, in steps of 5 MW.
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
  buyers:
    type: load
    at: pool
    blocks: [
      {mw: 5, price: 99.75}, {mw: 5, price: 99.25}, {mw: 5, price: 98.75}, {mw: 5, price: 98.25}, {mw: 5, price: 97.75},
      {mw: 5, price: 97.25}, {mw: 5, price: 96.75}, {mw: 5, price: 96.25}, {mw: 5, price: 95.75}, {mw: 5, price: 95.25},
      {mw: 5, price: 94.75}, {mw: 5, price: 94.25}, {mw: 5, price: 93.75}, {mw: 5, price: 93.25}, {mw: 5, price: 92.75},
      {mw: 5, price: 92.25}, {mw: 5, price: 91.75}, {mw: 5, price: 91.25}, {mw: 5, price: 90.75}, {mw: 5, price: 90.25},
      {mw: 5, price: 89.75}, {mw: 5, price: 89.25}, {mw: 5, price: 88.75}, {mw: 5, price: 88.25}, {mw: 5, price: 87.75},
      {mw: 5, price: 87.25}, {mw: 5, price: 86.75}, {mw: 5, price: 86.25}, {mw: 5, price: 85.75}, {mw: 5, price: 85.25},
      {mw: 5, price: 84.75}, {mw: 5, price: 84.25}, {mw: 5, price: 83.75}, {mw: 5, price: 83.25}, {mw: 5, price: 82.75},
      {mw: 5, price: 82.25}, {mw: 5, price: 81.75}, {mw: 5, price: 81.25}, {mw: 5, price: 80.75}, {mw: 5, price: 80.25},
      {mw: 5, price: 79.75}, {mw: 5, price: 79.25}, {mw: 5, price: 78.75}, {mw: 5, price: 78.25}, {mw: 5, price: 77.75},
      {mw: 5, price: 77.25}, {mw: 5, price: 76.75}, {mw: 5, price: 76.25}, {mw: 5, price: 75.75}, {mw: 5, price: 75.25},
      {mw: 5, price: 74.75}, {mw: 5, price: 74.25}, {mw: 5, price: 73.75}, {mw: 5, price: 73.25}, {mw: 5, price: 72.75},
      {mw: 5, price: 72.25}, {mw: 5, price: 71.75}, {mw: 5, price: 71.25}, {mw: 5, price: 70.75}, {mw: 5, price: 70.25},
      {mw: 5, price: 69.75}, {mw: 5, price: 69.25}, {mw: 5, price: 68.75}, {mw: 5, price: 68.25}, {mw: 5, price: 67.75},
      {mw: 5, price: 67.25}, {mw: 5, price: 66.75}, {mw: 5, price: 66.25}, {mw: 5, price: 65.75}, {mw: 5, price: 65.25},
      {mw: 5, price: 64.75}, {mw: 5, price: 64.25}, {mw: 5, price: 63.75}, {mw: 5, price: 63.25}, {mw: 5, price: 62.75},
      {mw: 5, price: 62.25}, {mw: 5, price: 61.75}, {mw: 5, price: 61.25}, {mw: 5, price: 60.75}, {mw: 5, price: 60.25},
      {mw: 5, price: 59.75}, {mw: 5, price: 59.25}, {mw: 5, price: 58.75}, {mw: 5, price: 58.25}, {mw: 5, price: 57.75},
      {mw: 5, price: 57.25}, {mw: 5, price: 56.75}, {mw: 5, price: 56.25}, {mw: 5, price: 55.75}, {mw: 5, price: 55.25},
      {mw: 5, price: 54.75}, {mw: 5, price: 54.25}, {mw: 5, price: 53.75}, {mw: 5, price: 53.25}, {mw: 5, price: 52.75},
      {mw: 5, price: 52.25}, {mw: 5, price: 51.75}, {mw: 5, price: 51.25}, {mw: 5, price: 50.75}, {mw: 5, price: 50.25},
      {mw: 5, price: 49.75}, {mw: 5, price: 49.25}, {mw: 5, price: 48.75}, {mw: 5, price: 48.25}, {mw: 5, price: 47.75},
      {mw: 5, price: 47.25}, {mw: 5, price: 46.75}, {mw: 5, price: 46.25}, {mw: 5, price: 45.75}, {mw: 5, price: 45.25},
      {mw: 5, price: 44.75}, {mw: 5, price: 44.25}, {mw: 5, price: 43.75}, {mw: 5, price: 43.25}, {mw: 5, price: 42.75},
      {mw: 5, price: 42.25}, {mw: 5, price: 41.75}, {mw: 5, price: 41.25}, {mw: 5, price: 40.75}, {mw: 5, price: 40.25},
      {mw: 5, price: 39.75}, {mw: 5, price: 39.25}, {mw: 5, price: 38.75}, {mw: 5, price: 38.25}, {mw: 5, price: 37.75},
      {mw: 5, price: 37.25}, {mw: 5, price: 36.75}, {mw: 5, price: 36.25}, {mw: 5, price: 35.75}, {mw: 5, price: 35.25},
      {mw: 5, price: 34.75}, {mw: 5, price: 34.25}, {mw: 5, price: 33.75}, {mw: 5, price: 33.25}, {mw: 5, price: 32.75},
      {mw: 5, price: 32.25}, {mw: 5, price: 31.75}, {mw: 5, price: 31.25}, {mw: 5, price: 30.75}, {mw: 5, price: 30.25},
      {mw: 5, price: 29.75}, {mw: 5, price: 29.25}, {mw: 5, price: 28.75}, {mw: 5, price: 28.25}, {mw: 5, price: 27.75},
      {mw: 5, price: 27.25}, {mw: 5, price: 26.75}, {mw: 5, price: 26.25}, {mw: 5, price: 25.75}, {mw: 5, price: 25.25},
      {mw: 5, price: 24.75}, {mw: 5, price: 24.25}, {mw: 5, price: 23.75}, {mw: 5, price: 23.25}, {mw: 5, price: 22.75},
      {mw: 5, price: 22.25}, {mw: 5, price: 21.75}, {mw: 5, price: 21.25}, {mw: 5, price: 20.75}, {mw: 5, price: 20.25},
      {mw: 5, price: 19.75}, {mw: 5, price: 19.25}, {mw: 5, price: 18.75}, {mw: 5, price: 18.25}, {mw: 5, price: 17.75},
      {mw: 5, price: 17.25}, {mw: 5, price: 16.75}, {mw: 5, price: 16.25}, {mw: 5, price: 15.75}, {mw: 5, price: 15.25},
      {mw: 5, price: 14.75}, {mw: 5, price: 14.25}, {mw: 5, price: 13.75}, {mw: 5, price: 13.25}, {mw: 5, price: 12.75},
      {mw: 5, price: 12.25}, {mw: 5, price: 11.75}, {mw: 5, price: 11.25}, {mw: 5, price: 10.75}, {mw: 5, price: 10.25},
    ]
cases:
  competition: {agents.firm*.price_maker_in: []}
  monopoly: {agents.firm2: null}
  duopoly: {}
  triopoly: {agents.firm3: *firm}
