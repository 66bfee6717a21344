format: 1
paper: Zeynali et al. 2022, doi:10.1016/j.apenergy.2022.119749
title: A three-level framework for strategic participation of aggregated electric vehicle-owning households in local
  electricity and thermal energy markets
picture: ev-households.png
about: |
  6,000 homes with 3,000 EVs in 5 fleets buy power and heat. Their provider runs the 33-bus feeder, an 8-node heat network
  and the 20-node gas network with pressures. It has 3 CHPs, 2 other units, 2 electric boilers, 3 solar arrays and 3 wind
  turbines, and is a price-maker in the 6-bus market. Money is in dollars, and a price is the mean over nodes and hours.

  | Case | Paper | Cars | Indoor temperature |
  |---|---|---|---|
  | `uncoordinated` | CS1 | Charge on arrival | 25 °C |
  | `smart` | CS2 | Smart | 25 °C |
  | `flexible` (default) | CS3 | Smart | 18 to 25 °C |
  | `igdt` | CS4 | As `flexible`, with a budget of 5% on the provider's cost for a shortfall of solar and wind | |
  | `local-maker` | Its claim | As `flexible`, but one aggregator of all homes and cars is a [price-maker](#the-households-as-a-price-maker) | |

runs:
  dumb: {case: uncoordinated}
  smart: {case: smart}
  flexible: {case: flexible}
  igdt: {case: igdt}

measures:
  total: {summary: objective}
  wear: {table: assets, where: {type: ev_fleet}}
  provider: total - wear
  households: {table: agents, column: cost, where: {agent: [homes*, fleet*]}}
  fleets_cost: {table: agents, column: cost, where: {agent: fleet*}}
  cars: {table: trades, where: {agent: fleet*}}
  imports: {table: dispatch, where: {asset: substation, market: local}}
  power_price: {table: prices, where: {market: wholesale, node: "3"}}
  local_price: {table: prices, where: {market: local}, combine: mean}
  heat_price: {table: prices, where: {market: heat}, combine: mean}
  units: {table: dispatch, where: {asset: unit*}}
  units_cost: {table: assets, where: {asset: unit*}}
  gas_cost: {table: assets, where: {type: gas_well}}
  renewables: {table: dispatch, where: {asset: [pv*, wind*]}}
  interrupted: {table: states, where: {quantity: interrupted_mw}}
  losses: {table: network, where: {market: local, quantity: loss_mw}}
  chp: {table: dispatch, where: {asset: chp*, market: local}}
  heat: {table: dispatch, where: {agent: provider, market: heat}}
  boilers: {table: dispatch, where: {asset: boiler*, market: heat}}
  voltage: {table: network, where: {market: local, quantity: voltage_pu, period: 21}, by: element}
  indoor: {table: states, where: {quantity: indoor_c}, combine: mean}

findings:
  H1:
    claim: Smart charging alone lowers the local price a little, and with flexible heat by much more
    source: Fig. 9
    figures:
      - title: "Local price, smart against uncoordinated, %"
        paper: -2.42
        ours: change(mean(dumb.local_price), mean(smart.local_price))
        fitted: true
      - title: "Flexible against uncoordinated, %"
        paper: -11.87
        ours: change(mean(dumb.local_price), mean(flexible.local_price))
      - title: Hours in which smart charging raises the price by over 1%, and lowers it
        ours: "[sum(smart.local_price > 1.01 * dumb.local_price), sum(smart.local_price < 0.99 * dumb.local_price)]"
    holds_if:
      smart charging lowers the price by under 5%: -5 < change(mean(dumb.local_price), mean(smart.local_price)) < 0
      flexible heat lowers it by over twice as much:
        change(mean(dumb.local_price), mean(flexible.local_price)) < 2 * change(mean(dumb.local_price), mean(smart.local_price))
    note: >-
      Smart charging ends the evening's highest prices, but fills the limited line in more hours. The net change is fragile:
      if the CHPs could make 2% less heat, smart charging would raise the price by 19%.
  H2:
    claim: The heat price rises under smart charging and falls with flexible heat, and the wholesale price falls
    source: Fig. 12
    figures:
      - title: "Heat price, smart against uncoordinated, %"
        paper: 16.01
        ours: change(mean(dumb.heat_price), mean(smart.heat_price))
        fitted: true
      - title: "The same without hour 24, %"
        ours: change(mean(periods(dumb.heat_price, 1, 23)), mean(periods(smart.heat_price, 1, 23)))
      - title: "Heat price, flexible against uncoordinated, %"
        paper: -5.82
        ours: change(mean(dumb.heat_price), mean(flexible.heat_price))
      - title: "Wholesale price, flexible against uncoordinated, %"
        paper: -2.1
        ours: change(mean(dumb.power_price), mean(flexible.power_price))
        fitted: true
    holds_if:
      the heat price rises under smart charging: mean(smart.heat_price) > 1.01 * mean(dumb.heat_price)
      it falls with flexible heat: mean(flexible.heat_price) < 0.99 * mean(dumb.heat_price)
      the wholesale price falls: mean(flexible.power_price) < 0.995 * mean(dumb.power_price)
    note: >-
      At 25 °C the electric boilers set the heat price at night. All of our rise is in hour 24, in which smart cars
      keep the limited line full. Flexible homes need no boiler, so our price falls much further than the paper's.
  H3:
    claim: The dear units run in every case, less with each flexibility, and only uncoordinated charging interrupts load
    source: Table 2
    figures:
      - {title: "The units' cost, uncoordinated", paper: 3883, ours: dumb.units_cost, fitted: true}
      - {title: Smart, paper: 2887, ours: smart.units_cost, fitted: true}
      - {title: Flexible, paper: 2676, ours: flexible.units_cost, fitted: true}
      - {title: "Interrupted when uncoordinated, MWh", paper: 0.06, ours: sum(dumb.interrupted)}
    holds_if:
      the dear units run less with each flexibility: dumb.units_cost > smart.units_cost > flexible.units_cost > 100
      smart and flexible cut no load: sum(smart.interrupted + flexible.interrupted) < 0.001
      uncoordinated charging cuts some: sum(dumb.interrupted) > 0.001
    note: >-
      The units behave as in the paper, but we interrupt nothing. The paper's 0.06 MWh is 0.01% of the day's demand. With
      a slightly larger CHP region we cut such a trace too, but that one hour at 500 a MWh lifts the mean price by a
      quarter, and H1 and H2 no longer hold.
  H4:
    fitted: true
    claim: Nearly all of the provider's saving is from smart charging, and the households gain from both flexibilities
    source: Table 2
    figures:
      - {title: "The provider's cost, smart against uncoordinated, %", paper: -9.2, ours: "change(dumb.provider, smart.provider)"}
      - {title: "Flexible against uncoordinated, %", paper: -9.42, ours: "change(dumb.provider, flexible.provider)"}
      - title: "Smart charging's share of that saving, %"
        paper: 97.6
        ours: 100 * (dumb.provider - smart.provider) / (dumb.provider - flexible.provider)
      - {title: "The households' cost, smart against uncoordinated, %", paper: -24.3, ours: "change(dumb.households, smart.households)"}
      - {title: "Flexible against uncoordinated, %", paper: -62.2, ours: "change(dumb.households, flexible.households)"}
    holds_if:
      smart charging brings at least nine tenths of the provider's saving:
        dumb.provider - smart.provider > 0.9 * (dumb.provider - flexible.provider) > 0
      the households gain from each flexibility: dumb.households > smart.households > flexible.households
    note: >-
      Our flexible homes save far more than the paper's, whose CS3 cannot be an optimum, as shown below. The saving rests
      on the fitted cost of the dear units.
  H5:
    fitted: true
    claim: Smart cars discharge at the peak, and flexible homes use less heat, which frees CHP power
    source: Table 2, Figs. 8 and 13
    figures:
      - {title: "Battery wear, smart", paper: 643, ours: smart.wear}
      - {title: "Battery wear, flexible", paper: 864, ours: flexible.wear}
      - {title: "Heat, flexible against uncoordinated, %", paper: -11.73, ours: "change(sum(dumb.heat), sum(flexible.heat))"}
      - {title: "CHP power, %", paper: 8.62, ours: "change(sum(dumb.chp), sum(flexible.chp))"}
    holds_if:
      only smart cars discharge: dumb.wear < 0.01 and smart.wear > 10 and flexible.wear > 10
      they do so at the peak: max(periods(smart.cars, 15, 22)) > 0.1 and max(periods(flexible.cars, 15, 22)) > 0.1
      flexible homes use less heat: sum(flexible.heat) < 0.99 * sum(dumb.heat)
      the CHPs make more power: sum(flexible.chp) > 1.01 * sum(dumb.chp)
    note: >-
      Our homes stay near 18 °C, while the paper's warm up to 24, so ours save more heat. Our cars discharge less: at the
      printed battery cost, the gap between the night's price and the units' pays for cycles about a tenth deep.
  H6:
    claim: Risk aversion costs the provider, and pays the households
    source: Table 3, at a budget of 5%
    figures:
      - {title: "The provider's cost, %", paper: 5.44, ours: "change(flexible.provider, igdt.provider)"}
      - {title: "Renewables, MWh", paper: 103.7, ours: sum(igdt.renewables)}
      - {title: "The households' cost, %", paper: -40.7, ours: "change(flexible.households, igdt.households)"}
      - {title: "Battery wear, %", paper: 29.5, ours: "change(flexible.wear, igdt.wear)"}
    holds_if:
      the provider's cost rises: igdt.provider > 1.01 * flexible.provider
      the households' cost falls: igdt.households < flexible.households
    note: >-
      The provider pays, but so do the households. Less wind and sun raise the local price, and in nearly every hour the
      households buy more than their cars sell. They could gain only as net sellers in the hours whose price rises.
  H7:
    claim: Smart charging, and then flexible heat, raise the voltages in hour 21
    source: Fig. 16, conclusion
    figures:
      - {title: "Mean voltage, smart against uncoordinated, %", paper: 3.63, ours: "change(mean(dumb.voltage), mean(smart.voltage))"}
      - {title: "Flexible against smart, %", paper: 0.39, ours: "change(mean(smart.voltage), mean(flexible.voltage))"}
    holds_if:
      smart charging raises the voltages: mean(smart.voltage) > mean(dumb.voltage)
      flexible heat raises them further: mean(flexible.voltage) > mean(smart.voltage)
    note: >-
      With uncoordinated charging our dear units run at the ends of the feeder, which holds the voltages up. Six feeders side by
      side stay far from their voltage limits in every case.

# Calibrated inputs move by about 10%, and assumed ones by up to half, as far as that is physically sensible.
ranges:
  "Peak of each wholesale load, MW": {set: agents.wholesale_loads.assets.load*.mw.scale, low: 96, high: 118}
  Offer of the cheapest wholesale unit: {set: agents.wholesale_gen1.price, low: 31.6, high: 38.7}
  "Most heat of the CHPs, MW": {set: agents.provider.assets.chp*.region.3.heat, low: 33, high: 40.4}
  CHPs' fuel for a MWh of power: {set: agents.provider.assets.chp*.fuel_per_power, low: 3.2, high: 4}
  "Cheap gas well, MW": {set: agents.provider.assets.well1.mw, low: 18, high: 22}
  "A home's heat capacity, kWh/K": {set: agents.homes*.assets.heating.capacity_kwh_per_k, low: 2, high: 6}
  Cars' desired charge: {set: agents.fleet*.desired_soc, low: 0.85, high: 0.95}
  Cars' least charge: {set: agents.fleet*.min_soc, low: 0.1, high: 0.3}

tables:
  - title: Costs, beside Table 2
    runs: [dumb, smart, flexible]
    rows:
      - {title: Other units, ours: units_cost, paper: [3883, 2887, 2676], fitted: [dumb, smart, flexible]}
      - {title: Gas, ours: gas_cost, paper: [6454, 6449, 6507], fitted: [flexible]}
      - {title: Renewables, ours: 1.5 * sum(renewables), paper: [205, 205, 205]}
      - {title: Interruptions, ours: 500 * sum(interrupted), paper: [31, 0, 0]}
      - {title: Wholesale purchases, ours: sum(imports * power_price), paper: [9267, 8475, 8582], fitted: [flexible]}
      - {title: The provider's total, ours: provider, paper: [19841, 18016, 17971]}
      - {title: The households' cost, ours: households, paper: [5015, 3796, 1897]}
      - {title: "The fleets' part of it, beside the same figure", ours: fleets_cost, paper: [5015, 3796, 1897]}
      - {title: Battery wear, ours: wear, paper: [0, 643, 864]}
  - title: Further figures
    runs: [dumb, smart, flexible]
    rows:
      - {title: "Import, MWh", ours: sum(imports)}
      - {title: Mean wholesale price, ours: mean(power_price)}
      - {title: "Heat from the electric boilers, MWh", ours: sum(boilers)}
  - title: IGDT, beside Table 3
    runs: [flexible, igdt]
    rows:
      - {title: "Import, MWh", ours: sum(imports), paper: [209.4, 235.7]}
      - {title: "Other units, MWh", ours: sum(units), paper: [28.0, 35.8], fitted: [flexible]}
      - {title: "Renewables, MWh", ours: sum(renewables), paper: [136.8, 103.7]}
      - {title: "Heat, MWh", ours: sum(heat), paper: [723.2, 718.0]}
      - {title: "Losses, MWh", ours: sum(losses), paper: [11.9, 12.7]}
      - {title: "CHP power, MWh", ours: sum(chp), paper: [193.5, 194.4], fitted: [flexible]}
      - {title: The provider's cost, ours: provider, paper: [17971, 18948]}
      - {title: The households' cost, ours: households, paper: [1897, 1126]}

plots:
  - {title: The cars' net charging, source: Fig. 8, unit: MW, lines: {uncoordinated: -dumb.cars, smart: -smart.cars, flexible: -flexible.cars}}
  - title: The feeder's supply when uncoordinated
    source: Fig. 8a
    unit: MW
    kind: stacked
    lines: {renewables: dumb.renewables, CHPs: dumb.chp, import: dumb.imports, other units: dumb.units}
  - title: The feeder's supply when flexible
    source: Fig. 8c
    unit: MW
    kind: stacked
    lines: {renewables: flexible.renewables, CHPs: flexible.chp, import: flexible.imports, other units: flexible.units}
  - title: Local price
    source: Fig. 9
    unit: $/MWh
    lines: {uncoordinated: dumb.local_price, smart: smart.local_price, flexible: flexible.local_price}
  - title: Heat price
    source: Fig. 12
    unit: $/MWh
    lines: {uncoordinated: dumb.heat_price, smart: smart.heat_price, flexible: flexible.heat_price}
  - title: Wholesale price
    source: Fig. 12
    unit: $/MWh
    lines: {uncoordinated: dumb.power_price, smart: smart.power_price, flexible: flexible.power_price}
  - {title: Indoor temperature, source: Fig. 13, unit: °C, lines: {smart: smart.indoor, flexible: flexible.indoor}}

notes: |
  ## The two-step method

  The paper alternates two steps: the households answer the last prices, and the provider clears those answers. This runs
  it with the paper's stopping rule (Eq. 70). The backstops let the provider clear any answer.

      walras run ev-households --case smart --method best-response --max-rounds 10 \
        --set settings.answers=plain --set settings.bill_tolerance=0.01 \
        --set markets.local.price_cap=500 --set markets.heat.price_cap=500 --set markets.heat.price_floor=0

  The paper reports convergence in three iterations. Here only `uncoordinated` settles, where the households have no choice
  to make. In `smart` and `flexible` they all move to whichever hours were cheap, which makes those hours dear: in round 10
  prices still jump by about 500 a MWh, and the cost is three to nine times that of `kkt`. The default, `answers: mixed`,
  comes within 0.2% of it. [A notebook](../../notebooks/13-heat-and-gas.ipynb) sets the two-step method beside `kkt`.

  ## The households as a price-maker

      walras run ev-households --case local-maker --solver highs

  One aggregator schedules all homes and cars, and foresees the prices of power and heat. The provider stays a price-maker
  upstream. The homes are the heat network's only load, so the case gives the heat price a floor of 0.

  | | The households' cost | The provider's total | Import, MWh |
  |---|--:|--:|--:|
  | Taking prices, as in `flexible` | 11,357 | 17,232 | 190 |
  | The same schedule, with every tie between prices going to the households | 10,376 | | |
  | The schedule that the search ends with | 10,131 | 17,147 | 202 |

  So they pay 11% less, and four fifths of that gain need no real change of schedule. Taking prices, they buy until a line
  is full or a cheap source is used up, and their own demand then lifts the price. A hair less avoids that.

  The run takes about a minute on one core. It is [a local search](../price-making.md#a-local-search), so it ends with
  status 3, and another solver may end at another point. No better schedule is known. With the provider's choices
  held, none could gain more than 1,563.

  ## Where we differ

  - **Smart charging goes against the paper on imports.** Ours raises the wholesale purchases, where the paper's fall by 8.5%,
    and the imported energy by a fifth, where the paper's rises by 0.45%. The wholesale price hardly moves: each of the three units has one
    offer, as in the paper's Eq. 60, so it moves only in an hour in which the imports reach another unit.
  - **The electric boilers stop** with flexible heat, where the paper's make more.
  - **About seven inputs are calibrated, on several cases.** Only `igdt` is a test that nothing was fitted to.
  - **The homes** have 4.45 K/kW here and 18 in `energy-provider`, though the papers describe the same ones. With 18, they would
    take a quarter of this paper's heat.
  - **A car may charge and discharge at once**, within its charger's limit. That does not pay at positive prices.
  - **The households' cost** here includes their appliances and all their heat, at marginal prices. The paper's is the size
    of our fleets' cost alone: 1,897 for its 723 MWh of heat would leave at most 2.6 a MWh, and nothing for power.
  - **The households take prices** in the paper's cases, as in its algorithm. Their demand still moves prices.
  - **The day is cyclic**, so the homes cannot end it colder than they began. The paper sets no last temperature.
  - **The feeder** has reactive power and exact losses, and stands for six side by side. The paper's has active flows only.

  ## Where the paper's numbers cannot hold

  - CS3 allows all that CS2 does, so its optimum cannot cost more. Yet the provider's cost plus wear is 18,835 in CS3 and
    18,658 in CS2 (Table 2). Table 3 gives CS3's wear as 564 rather than 864; even then, 96 MWh less heat would save only 123.
  - Table 3's last total is 5.4% above its first, at a budget of 5%. Its second replaces 11 MWh of renewables for 32 dollars.
  - The local price falls by 11.87% in the text and by 18.85% in the abstract.
