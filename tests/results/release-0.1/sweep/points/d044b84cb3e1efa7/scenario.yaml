format: 1
description: By hand, prices of 10 and 30 and a cost of 2,100. The battery is too lossy to run
seed: 0
horizon: {periods: 2, step_minutes: 60.0, timezone: UTC}
outcomes: {}
markets:
  pool: {type: auction, price_cap: 3000.0}
agents:
  coal:
    assets:
      coal:
        type: generator
        startup_cost: 0.0
        shutdown_cost: 0.0
        no_load_cost: 0.0
        min_up_h: 0.0
        min_down_h: 0.0
        at: pool
        mw: 100.0
        price: 10.0
        blocks: []
        min_mw: 0.0
    price_maker_in: []
    buses: []
    trades: mean
  gas:
    assets:
      gas:
        type: generator
        startup_cost: 0.0
        shutdown_cost: 0.0
        no_load_cost: 0.0
        min_up_h: 0.0
        min_down_h: 0.0
        at: pool
        mw: 100.0
        price: 35.0
        blocks: []
        min_mw: 0.0
    price_maker_in: []
    buses: []
    trades: mean
  city:
    assets:
      city:
        type: load
        at: pool
        mw: [50.0, 120.0]
        blocks: []
    price_maker_in: []
    buses: []
    trades: mean
  battery:
    assets:
      battery: {type: storage, at: pool, mw: 5.0, mwh: 10.0, charge_efficiency: 0.5, discharge_efficiency: 0.5}
    price_maker_in: []
    buses: []
    trades: mean
settings: {method: kkt, solver: highs, max_rounds: 5000, gap: 0.0001, regret_tolerance: 0.001, tolerance: 1.0e-06, polish: true,
  answers: mixed, damping: 0.5, price_making: auto, market_power: false, message_rows: 2000000}
name: study
