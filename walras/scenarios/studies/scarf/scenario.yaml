# The textbook example that is named after Herbert Scarf: large plants that are cheap to start, and small ones that are
# cheap to run. Every figure is an assumption. There are enough plants of either kind for any demand up to 70 MW.
format: 1
description: Scarf's two kinds of plant, whose start costs leave no price that clears the market
horizon: {periods: 1}
settings: {method: kkt}
markets:
  pool: {type: auction, pricing: convex_hull, side_payments: lost_opportunity}
agents:
  town: {type: load, at: pool, mw: 61}
  smokestack1: &smokestack {type: generator, at: pool, mw: 16, price: 3, startup_cost: 53}
  smokestack2: *smokestack
  smokestack3: *smokestack
  smokestack4: *smokestack
  smokestack5: *smokestack
  high_tech1: &high_tech {type: generator, at: pool, mw: 7, price: 2, startup_cost: 30}
  high_tech2: *high_tech
  high_tech3: *high_tech
  high_tech4: *high_tech
  high_tech5: *high_tech
  high_tech6: *high_tech
  high_tech7: *high_tech
  high_tech8: *high_tech
  high_tech9: *high_tech
  high_tech10: *high_tech
cases:
  no-payments: {markets.pool.pricing: restricted, markets.pool.side_payments: null}
  restricted: {markets.pool.pricing: restricted}
  relaxed: {markets.pool.pricing: relaxed}
  convex-hull: {}
  make-whole: {markets.pool.side_payments: make_whole}
