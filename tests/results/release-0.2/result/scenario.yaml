format: 1
description: ''
seed: 0
horizon: {periods: 1, step_minutes: 60.0, timezone: UTC}
outcomes: {}
markets:
  grid:
    type: zonal
    load_scale: 1.0
    generators: true
    limit_scale: 1.0
    limits: []
    lines:
    - from: '1'
      to: '2'
      x: 0.1
      r: 0.0
      mw: 80.0
      b: 0.0
      tap: 1.0
      shift_degrees: 0.0
    - from: '2'
      to: '3'
      x: 0.1
      r: 0.0
      b: 0.0
      tap: 1.0
      shift_degrees: 0.0
    without_load: []
    zones:
      west:
      - '1'
      - '2'
      east:
      - '3'
    transfers:
    - {from: west, to: east, mw: 100.0}
agents:
  coal:
    assets:
      coal:
        type: generator
        at: grid/1
        startup_cost: 0.0
        shutdown_cost: 0.0
        no_load_cost: 0.0
        min_up_h: 0.0
        min_down_h: 0.0
        mw: 200.0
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
        at: grid/3
        startup_cost: 0.0
        shutdown_cost: 0.0
        no_load_cost: 0.0
        min_up_h: 0.0
        min_down_h: 0.0
        mw: 200.0
        price: 30.0
        blocks: []
        min_mw: 0.0
    price_maker_in: []
    buses: []
    trades: mean
crowds:
  towns:
    each: {type: load, at: grid/3, mw: 75}
    count: 2
settings: {method: kkt, solver: highs, max_rounds: 5000, gap: 0.0001, regret_tolerance: 0.001, tolerance: 1.0e-06, polish: true,
  answers: mixed, damping: 0.5, price_making: auto, tariff_search: single, market_power: false, message_rows: 2000000}
name: scenario
