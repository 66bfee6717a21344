format: 1
description: ''
seed: 0
horizon:
  periods: 2
  step_minutes: 60.0
  timezone: UTC
  rolling: {every: 1, look_ahead: 0}
outcomes: {}
markets:
  pool: {type: auction, price_cap: 100.0}
agents:
  coal:
    assets:
      coal:
        type: generator
        at: pool
        startup_cost: 0.0
        shutdown_cost: 0.0
        no_load_cost: 0.0
        min_up_h: 0.0
        min_down_h: 0.0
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
        at: pool
        startup_cost: 0.0
        shutdown_cost: 0.0
        no_load_cost: 0.0
        min_up_h: 0.0
        min_down_h: 0.0
        mw: 100.0
        price: 30.0
        blocks: []
        min_mw: 0.0
    price_maker_in: []
    buses: []
    trades: mean
    bids:
      rule: markup
      markup: []
      adder: [5.0]
      withhold: []
      recency: 0.02
      experimentation: 0.02
      learning_rate: 0.1
      discount: 0.0
      exploration_days: 100.0
      price_levels: []
      regret_every: 1
      regret_seconds: 5.0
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
settings: {method: admm, solver: highs, max_rounds: 5000, gap: 0.0001, regret_tolerance: 0.001, tolerance: 1.0e-06, polish: true,
  answers: mixed, damping: 0.5, price_making: auto, tariff_search: single, market_power: false, message_rows: 2000000}
name: scenario
