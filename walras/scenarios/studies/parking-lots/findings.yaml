format: 1
paper: Zeynali, Nasiri, Najafi Ravadanegh, Kubler and Le Traon 2024, doi:10.1016/j.ijepes.2024.109916
title: Tri-level scheduling of integrated electric vehicle parking lots and solar distributed generations in local and
  wholesale electricity markets
picture: parking-lots.png
about: |
  Nine parking lots, each with 8,700 cars in 10 outcomes and a solar array, trade on the 69-bus feeder for 24 hours. Four
  of them are behind a congested line. The distribution company clears that market, commits 10 generators (DGs), may
  interrupt load at 500 a MWh, and is a price-maker at bus 20 of the 24-bus wholesale market. Money is in dollars.

  | Case | Paper | Meaning |
  |---|---|---|
  | `dumb` | CS1 | Cars charge at full power from arrival, until they are full |
  | `smart` (default) | CS2 | The lots schedule charging and discharging, and cars leave at 90% or more |
  | `robust` | CS3 | As `smart`, with each lot's solar output 1.5 MW short |
  | `wind`, `robust-wind` | Fig. 15 | As `smart`, with two wind farms in the wholesale market, at their forecast or 30% below it |
  | `local-maker` | Its claim | As `smart`, but one owner of all nine lots is a [price-maker on the feeder](#the-lots-as-a-price-maker) |
  | `strategic` | | As `smart`, but lot 4 bids in the wholesale market itself, as a second price-maker. The two take turns, so `kkt` refuses it. Whether they settle depends on how the solver breaks ties: with Gurobi on one thread they cycle, and lot 4 keeps a regret of 0.8% |
  | `reserve` | | As `smart`, but the lots also sell the company 12 MW of reserve. Parked cars have so much to spare that its price stays at their offer of 1 |

runs:
  dumb: {case: dumb}
  smart: {case: smart}
  robust: {case: robust}
  wind: {case: wind}
  robust_wind: {case: robust-wind}

measures:
  local_price: {table: prices, where: {market: local}, combine: mean}
  wholesale_price: {table: prices, where: {market: wholesale}, combine: mean}
  congestion: {table: price_parts, where: {market: local, part: congestion}, combine: mean}
  import_price: {table: prices, where: {market: wholesale, node: 20}}
  exports: {table: dispatch, where: {asset: substation, market: wholesale}}
  imports: -exports
  purchases: sum(imports * import_price)
  interrupted: {table: states, where: {quantity: interrupted_mw}}
  dg: {table: dispatch, where: {asset: dg*}}
  solar: {table: dispatch, where: {asset: solar}}
  cars: {table: dispatch, where: {asset: cars}}
  level: {table: states, where: {asset: cars, quantity: level_mwh}}
  losses: {table: network, where: {quantity: loss_mw}}
  voltage: {table: network, where: {quantity: voltage_pu, period: 21}, by: element}
  generation: {table: dispatch, where: {agent: genco*}}
  genco4: {table: dispatch, where: {agent: genco4}}
  lots_cost: {table: agents, where: {agent: lot*}}
  own_cost: {table: agents, column: operating_cost, where: {agent: disco}}
  company_cost: own_cost + purchases
  dg_cost: {table: assets, where: {asset: dg*}}
  generation_cost: {table: assets, where: {agent: genco*}}
  wear: {table: assets, where: {asset: cars}}

findings:
  P1:
    claim: Dumb charging forces interruptions, and smart charging ends them
    source: Tables 2 and 5
    figures:
      - {title: "Load cut in dumb, MWh", paper: 105.9, ours: sum(dumb.interrupted), fitted: true}
      - {title: "Load cut in smart, MWh", paper: 0, ours: sum(smart.interrupted)}
    holds_if:
      dumb charging cuts load: sum(dumb.interrupted) > 1
      smart charging cuts none: sum(smart.interrupted) < 0.01
  P2:
    fitted: true
    claim: Smart charging cuts the local price by far more than the wholesale price
    source: abstract, Figs. 9 and 12
    figures:
      - {title: "Local price, %", paper: -57.21, ours: "change(mean(dumb.local_price), mean(smart.local_price))"}
      - title: "Wholesale price, %"
        paper: -0.86
        ours: change(mean(dumb.wholesale_price), mean(smart.wholesale_price))
      - {title: "Congestion's part of the local price in dumb and smart", ours: "[mean(dumb.congestion), mean(smart.congestion)]"}
    holds_if:
      the wholesale price falls: mean(smart.wholesale_price) < mean(dumb.wholesale_price)
      the local price falls by ten times that share:
        change(mean(dumb.local_price), mean(smart.local_price)) < 10 * change(mean(dumb.wholesale_price), mean(smart.wholesale_price))
      congestion is part of both prices: min([mean(dumb.congestion), mean(smart.congestion)]) > 1
    note: >-
      Prices are means over all buses and hours. Much of the fall is the end of the interruptions, so it rests on P1's fit.
      The paper's other figure, a dumb price 180% higher, would be a fall of 64% and not 57.21%.
  P3:
    claim: It halves the DGs' output, though they run in every hour. Losses fall, and imports rise but cost less
    source: Tables 2, 3 and 5
    figures:
      - {title: "DGs in dumb, MWh", paper: 564, ours: sum(dumb.dg)}
      - {title: "DGs in smart, MWh", paper: 278, ours: sum(smart.dg), fitted: true}
      - {title: "Least hourly DG output in smart, MW", paper: 7.7, ours: min(smart.dg)}
      - {title: "Imports, %", paper: 11.1, ours: "change(sum(dumb.imports), sum(smart.imports))"}
      - {title: "Their cost, %", paper: -5.6, ours: "change(dumb.purchases, smart.purchases)"}
      - {title: "Losses, %", paper: -24.8, ours: "change(sum(dumb.losses), sum(smart.losses))", fitted: true}
    holds_if:
      the DGs' output falls by 40% to 60%: -60 < change(sum(dumb.dg), sum(smart.dg)) < -40
      they run in every hour: min(smart.dg) > 0.1
      imports rise: sum(smart.imports) > sum(dumb.imports)
      imports cost less: smart.purchases < dumb.purchases
      losses fall: sum(smart.losses) < sum(dumb.losses)
    note: >-
      With the lots beside the DGs, the losses rise by 4% instead. The paper does not print the buses of either.
  P4:
    fitted: true
    claim: The lots and the company both gain
    source: Table 5
    figures:
      - {title: "Lots' cost in dumb and smart", paper: [159892, 5919], ours: "[dumb.lots_cost, smart.lots_cost]"}
      - {title: "Company's cost in dumb and smart", paper: [84613, 23248], ours: "[dumb.company_cost, smart.company_cost]"}
    holds_if:
      the lots gain: smart.lots_cost < dumb.lots_cost
      the company gains: smart.company_cost < dumb.company_cost
    note: >-
      The company's cost is its purchases, DGs and interruptions, which is what Table 5's second level adds up to. In
      dumb, most of it is the interruptions of P1.
  P5:
    claim: Smart cars discharge, and more so when solar is short
    source: Table 5
    figures:
      - {title: "Wear in dumb, smart and robust", paper: [0, 320, 601], ours: "[dumb.wear, smart.wear, robust.wear]"}
    holds_if:
      dumb cars do not discharge: dumb.wear < 0.01
      smart cars do: smart.wear > 1
      they discharge more when solar is short: robust.wear > 1.05 * smart.wear
    note: >-
      This needs DG prices that differ: with all at 26, the wear rises by only 1%. Our cars discharge less than the paper's
      in both cases.
  P6:
    claim: Robust solar costs a little, and robust wind raises the wholesale price
    source: Table 5, Figs. 9 and 15
    figures:
      - {title: "DGs, %", paper: 22.7, ours: "change(sum(smart.dg), sum(robust.dg))"}
      - {title: "Imports, %", paper: 8.4, ours: "change(sum(smart.imports), sum(robust.imports))"}
      - {title: "Local price, %", paper: 4.06, ours: "change(mean(smart.local_price), mean(robust.local_price))"}
      - title: "Wholesale price with robust wind, %"
        paper: 5.11
        ours: change(mean(wind.wholesale_price), mean(robust_wind.wholesale_price))
    holds_if:
      the DGs make more: sum(robust.dg) > sum(smart.dg)
      imports rise: sum(robust.imports) > sum(smart.imports)
      the local price rises: mean(robust.local_price) > mean(smart.local_price)
      robust wind raises the wholesale price: mean(robust_wind.wholesale_price) > mean(wind.wholesale_price)

# Calibrated inputs move by about 10%, and assumed ones by up to half, as far as that is physically sensible.
ranges:
  "Limit of the line 4-5, MW": {set: markets.local.limits.1.mw, low: 24.3, high: 29.7}
  Cars in a lot: {set: agents.lot*.assets.cars.vehicles, low: 7830, high: 9570, whole: true}
  Desired charge: {set: agents.lot*.assets.cars.desired_soc, low: 0.85, high: 0.95}
  Least charge: {set: agents.lot*.assets.cars.min_soc, low: 0.1, high: 0.3}
  Price of the dear DGs:
    set: [agents.disco.assets.dg2.price, agents.disco.assets.dg3.price, agents.disco.assets.dg8.price,
          agents.disco.assets.dg10.price]
    low: 26
    high: 34
  Cost of a DG's start: {set: agents.disco.assets.dg*.startup_cost, low: 5, high: 15}
  Cost of a DG's stop: {set: agents.disco.assets.dg*.shutdown_cost, low: 2.5, high: 7.5}
  Wind's shortfall as a share of its forecast: {set: agents.wind*.deviation_mw.scale, low: 0.15, high: 0.45}

tables:
  - title: The paper's Table 5
    runs: [dumb, smart, robust]
    rows:
      - {title: Lots' cost, ours: lots_cost, paper: [159892, 5919, 9035]}
      - {title: Company's cost, ours: company_cost, paper: [84613, 23248, 26374]}
      - {title: Wholesale generation cost less the company's payment, ours: generation_cost - purchases,
         paper: [410217, 410333, 410349]}
      - {title: "Interrupted load, MWh", ours: sum(interrupted), paper: [105.9, 0, 0], fitted: dumb}
      - {title: "Losses, MWh", ours: sum(losses), paper: [62.0, 46.6, 46.4], fitted: [dumb, smart]}
      - {title: "Imports, MWh", ours: sum(imports), paper: [1118, 1243, 1348]}
      - {title: "Wholesale generation, MWh", ours: sum(generation), paper: [51483, 51607, 51712]}
      - {title: "DGs, MWh", ours: sum(dg), paper: [564, 278, 341], fitted: smart}
      - {title: "Solar, MWh (an input)", ours: sum(solar), paper: [247.2, 247.2, 76.4]}
      - {title: "Cars' net charging, MWh (Tables 2-4)", ours: -sum(cars), paper: [874, 622, 619], fitted: [dumb, smart]}
      - {title: Wholesale purchases, ours: purchases, paper: [17152, 16194, 17687]}
      - {title: DG cost, ours: dg_cost, paper: [14495, 7054, 8687]}
      - {title: Battery wear, ours: wear, paper: [0, 320, 601]}

plots:
  - title: Mean local price
    source: Fig. 9
    unit: $/MWh
    lines: {dumb: dumb.local_price, smart: smart.local_price, robust: robust.local_price}
  - title: Mean wholesale price
    source: Fig. 12
    unit: $/MWh
    lines: {dumb: dumb.wholesale_price, smart: smart.wholesale_price, robust: robust.wholesale_price}
  - title: Net charging of all lots
    source: Tables 2-4
    unit: MW
    lines: {dumb: -dumb.cars, smart: -smart.cars, robust: -robust.cars}
  - title: The feeder's supply in dumb
    source: Table 2
    unit: MW
    kind: stacked
    lines: {imports: dumb.imports, DGs: dumb.dg, solar: dumb.solar, interruptions: dumb.interrupted}
  - title: The feeder's supply in smart
    source: Table 3
    unit: MW
    kind: stacked
    lines: {imports: smart.imports, DGs: smart.dg, solar: smart.solar, interruptions: smart.interrupted}
  - title: Energy in the parked cars
    source: Fig. 7
    unit: MWh
    lines: {dumb: dumb.level, smart: smart.level, robust: robust.level}
  - title: Output of the dear generator 4
    source: Fig. 10
    unit: MW
    lines: {dumb: dumb.genco4, smart: smart.genco4, robust: robust.genco4}
  - title: Voltages in hour 21
    source: Fig. 13
    unit: p.u.
    x_title: Bus
    lines: {dumb: dumb.voltage, smart: smart.voltage, robust: robust.voltage}
  - title: Mean wholesale price with wind
    source: Fig. 15
    unit: $/MWh
    lines: {forecast: wind.wholesale_price, robust: robust_wind.wholesale_price}

notes: |
  ## The paper's ADMM

      walras run parking-lots --set settings.rho=3 --set settings.tolerance=0.01

  This stops by the paper's rule, that no price moves by over 1%, after 18 rounds, where the paper's run takes about 30. It
  prints neither its penalty nor its threshold, so both are assumed. The cost is then 1.55% above that of `kkt`, and the result is
  no equilibrium. [A notebook](../../notebooks/12-evs-across-three-levels.ipynb) shows the rounds.

  ## The lots as a price-maker

      walras run parking-lots --case local-maker --solver highs

  One owner schedules all nine lots, and foresees the feeder's prices. The company stays a price-maker upstream.

  | | The lots' cost | The company's cost | Imports, MWh |
  |---|--:|--:|--:|
  | Taking prices, as in `smart` | 5,450 | 23,091 | 1,262 |
  | The same schedule, with every tie between prices going to the lots | 4,587 | | |
  | The schedule that the search ends with | 4,081 | 23,217 | 1,266 |

  So the lots pay a quarter less, and over half of that gain need no real change of schedule. Taking prices, the cars
  charge until a line is full or a cheap offer is used up, and their own demand then lifts the price. A hair less avoids that.
  The company's purchases and DGs cost only 0.5% more, so the lots' gain is mostly money that it no longer gets.

  The run takes about two minutes on one core. It is [a local search](../price-making.md#a-local-search), so it ends with
  status 3, and another solver may end at another point. With the company's choices held, the lots could gain at least
  155 more, and at most 287.

  ## Where they differ

  Four inputs are calibrated: the number of cars, their desired charge, the line's limit, and where the lots are.
  Nothing is fitted to `robust` or to the wind cases. `scenario.yaml` marks every input.

  - **One feeder stands for 15.** The paper's load is 15 times the standard feeder's.
  - **The DGs have two prices.** The paper names the expensive ones, but its tables give only the mean price. Our dear
    DGs run less than the paper's, whose DG 2 makes 39% of the output in `smart`, so our mean is 23 there and not 25.
  - **A line's limit makes the scarcity.** The paper's dumb case is bound by its voltages. Ours is too with
    `--set 'markets.local.limits=[]'`, and then cuts 51 MWh. But no DG runs in `smart` then, against the paper's Table 3.
  - **A car may charge and discharge at once**, within its charger's limit. That does not pay at positive prices.
  - **The lots take prices** in the paper's cases. It calls them price-makers, but its algorithm hands them prices as given,
    and its Eq. 60 is the joint optimum. Their demand still moves prices.
  - **Travel.** Counts of home charging stand in for the paper's survey. They have a sharper evening peak.
  - **Generators' offers** are assumed, so the third level's cost is not comparable to the percent.
  - **Corrected equations.** The feeder has reactive power and full flows, cycle depth grows with discharge, a start is
    a rise in the on/off state, and the ramp limits have their complementarity. Cars may leave above their desired charge.
  - **Misprints.** Table 5 says kWh for MWh. The text's 101.82 MWh of interruptions leaves out hour 18 of Table 2.
