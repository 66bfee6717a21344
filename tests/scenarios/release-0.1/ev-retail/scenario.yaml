# Rashidizadeh-Kermani et al. 2018, doi:10.3390/en11092413.
# Whatever that paper does not print is marked "assumed". Money is in euros.
format: 1
description: An EV aggregator sets charging and discharging prices against three rivals, under price risk
horizon: {periods: 24}
settings: {method: kkt, gap: 1e-6}

outcomes:
  market:
    samples: 200
    keep: 7
    series:
      # Fitted by Walras to Nord Pool's hourly prices for DK2 in 2017. The orders are assumed.
      day_ahead:
        type: arima
        daily_mean: [25.07, 24.00, 23.42, 23.66, 25.07, 28.69, 33.21, 37.19, 37.73, 36.83, 36.05, 34.60, 33.19,
                     32.65, 32.28, 32.95, 35.95, 39.31, 39.24, 35.93, 33.48, 31.42, 28.73,
                     26.53]
        ar: [0.8416, 0.0528]
        ma: [0.2301]
        sigma: 3.701
      up:                           # the premium over the day-ahead price
        type: arima
        daily_mean: [1.96, 2.38, 2.59, 2.11, 1.73, 1.92, 3.57, 5.14, 4.06, 3.79, 4.15, 4.23, 3.81, 2.74, 2.66, 2.63,
                     2.99, 4.67, 4.95, 4.55, 3.51, 3.24, 3.10, 2.10]
        ar: [0.5007]
        ma: [0.1802]
        sigma: 9.946
        lowest: 0
        added_to: day_ahead
      down:
        type: arima
        daily_mean: [-2.19, -2.10, -2.14, -2.42, -2.50, -3.08, -3.61, -4.30, -5.55, -4.68, -3.62, -2.97, -3.20,
                     -3.50, -3.79, -3.94, -4.93, -4.91, -5.39, -3.65, -3.03, -2.41, -1.96,
                     -2.20]
        ar: [0.6433]
        ma: [0.0027]
        sigma: 4.648
        highest: 0
        added_to: day_ahead
      demand: {type: tied, to: day_ahead, elasticity: 0.2}      # Eq. 1
      initial_soc: {type: uniform, lowest: 0.2, highest: 0.4}   # the range is assumed
  # Three segments each, so 27 outcomes. Means and deviations are assumed, as multiples of the mean day-ahead price.
  charging:
    series:
      rival1: {type: normal, mean: {<<: &mean {file: profiles.csv, column: mean_price}, scale: 1.3},
               deviation: {<<: *mean, scale: 0.08}}
      rival2: {type: normal, mean: {<<: *mean, scale: 1.35}, deviation: {<<: *mean, scale: 0.08}}
      rival3: {type: normal, mean: {<<: *mean, scale: 1.4}, deviation: {<<: *mean, scale: 0.08}}
  discharging:
    series:
      rival1: {type: normal, mean: {<<: *mean, scale: 0.7}, deviation: {<<: *mean, scale: 0.08}}
      rival2: {type: normal, mean: {<<: *mean, scale: 0.65}, deviation: {<<: *mean, scale: 0.08}}
      rival3: {type: normal, mean: {<<: *mean, scale: 0.75}, deviation: {<<: *mean, scale: 0.08}}

markets:                            # the price limits are assumed
  charging: &tariff {type: tariff, operator: aggregator, price_max: 100, volume: {outcome: market.demand}}
  discharging: *tariff

agents:
  aggregator:
    risk: {beta: 0.01, confidence: 0.95}
    buses: [power]
    assets:
      pool:
        type: two_settlement
        at: own/power
        day_ahead_price: {outcome: market.day_ahead}
        up_price: {outcome: market.up}
        down_price: {outcome: market.down}
        mw: 0.3                     # both assumed
        balancing_mw: 0.1
      cars:
        type: ev_aggregator
        supply: own/power
        charging: charging
        discharging: discharging
        vehicles: 100
        battery_kwh: 16
        charger_kw: 3.7             # assumed, like the next two
        efficiency: 0.95
        min_soc: 0.2
        initial_soc: {outcome: market.initial_soc}

  # The demand, the first shares and the switching cost are assumed.
  chargers:
    type: switching_customers
    at: charging
    mw: {file: profiles.csv, column: demand_mw}
    switching_cost: 1
    rivals:
      rival1: {share: 0.25, price: {outcome: charging.rival1}}
      rival2: {share: 0.25, price: {outcome: charging.rival2}}
      rival3: {share: 0.25, price: {outcome: charging.rival3}}
  dischargers:
    type: switching_customers
    at: discharging
    selling: true
    mw: {file: profiles.csv, column: demand_mw, scale: 0.4}
    switching_cost: 1
    rivals:
      rival1: {share: 0.25, price: {outcome: discharging.rival1}}
      rival2: {share: 0.25, price: {outcome: discharging.rival2}}
      rival3: {share: 0.25, price: {outcome: discharging.rival3}}

cases:
  neutral: {}
  averse: {agents.aggregator.risk.beta: 10}
