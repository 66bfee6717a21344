"""A whole PyPSA network as a scenario: one nodal market, and an agent for each component."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from walras.errors import InputError, did_you_mean
from walras.fields import join_place
from walras.files.libraries import pypsa_assets as assets
from walras.files.libraries import pypsa_equations as equations
from walras.files.libraries.leaving_out import told
from walras.files.libraries.pypsa_components import Component, components, opened, safe_names, version_doubts
from walras.files.libraries.pypsa_equations import Port
from walras.files.libraries.pypsa_generators import generator
from walras.files.libraries.pypsa_grid import bus_names, fixed_investments, lines_of
from walras.files.libraries.pypsa_investment import as_unit, capital_costs, with_investment

MARKET = "grid"
_TRADERS = ("generators", "storage_units", "stores", "links", "processes", "loads")
_OWNED = ("generators", "storage_units", "stores")
_OF_INVESTMENT = re.compile("transmission_.*_limit|tech_capacity_expansion_limit")


@dataclass(frozen=True)
class _Cap:
    """A global constraint on the fuel that is burnt, or with `on_output` on what a carrier generates."""

    market: str
    limit: float
    #: What a MWh counts for, by carrier.
    rates: dict[str, float]
    on_output: bool


def scenario_from_pypsa(
    network: Any, owners: str | Mapping[str, str] | None = None, *, invest: bool = False
) -> dict[str, Any]:
    """Returns all snapshots and components of a PyPSA network as a scenario, whose objective is PyPSA's.

    The buses are the nodes of the market `grid`. Each component is an agent of its name, and each emission limit is a
    market of its name.

    Args:
        network: A PyPSA network, or its file.
        owners: The agents that own generators and stores, which are then no agents of their own. It maps their names
            to those agents' names, or names a column of their tables that does.
        invest: Whether each extendable component becomes a unit of 1 MW, 1 MWh or one module, with the key `invest`.
            The snapshots' weightings then become `weights`, and the objective includes PyPSA's `objective_constant`.
            Otherwise investments are left out.

    Examples:
        >>> import pypsa
        >>> network = pypsa.Network()
        >>> _ = network.add("Bus", "town")
        >>> _ = network.add("Generator", "coal", bus="town", p_nom=100, marginal_cost=30)
        >>> _ = network.add("Load", "homes", bus="town", p_set=80)
        >>> round(walras.run(walras.scenario_from_pypsa(network), method="kkt").objective)
        2400
    """
    source = network
    network = opened(source)
    weights = _weights(network, invest)
    left_out = version_doubts(source) + ([] if invest else _left_out(network, weights))
    caps = _caps(network, left_out, invest)
    places = {bus: join_place(MARKET, name) for bus, name in bus_names(network).items()}
    operators = {f"{market}_operator" for market in (MARKET, *(cap.market for cap in caps))}
    taken = set(operators)
    agents: dict[str, Any] = {}
    firms: dict[str, dict[str, Any]] = {}
    for kind in _TRADERS:
        members = list(components(network, kind, network.snapshots))
        names = safe_names([member.name for member in members], taken)
        owned = _owners(network, kind, owners)
        costs = capital_costs(network, kind) if invest else {}
        for member in members:
            unit, investment = as_unit(_with_unweighted_starts(member, weights), costs)
            asset = with_investment(_asset(unit, places, caps, weights), unit, investment)
            if member.name in owned:
                firms.setdefault(owned[member.name], {})[names[member.name]] = asset
            else:
                agents[names[member.name]] = asset
    _require_owners_used(network, owners, firms)
    for firm, name in safe_names(list(firms), {*agents, *operators}).items():
        agents[name] = {"assets": firms[firm]}
    buses = [{"name": name} for name in bus_names(network).values()]
    grid = {"base_mva": 1, "buses": buses, "lines": lines_of(network, network.snapshots, left_out, invest=invest)}
    markets: dict[str, Any] = {MARKET: {"type": "nodal", "network": told(grid, "PyPSA", left_out)}}
    markets |= {cap.market: {"type": "permits", "cap": cap.limit} for cap in caps}
    return {"format": 1, "horizon": _horizon(network.snapshots, weights), "markets": markets, "agents": agents}


def _owners(network: Any, kind: str, owners: str | Mapping[str, str] | None) -> dict[str, str]:
    """Returns the owner of each component of this kind that has one."""
    if owners is None or kind not in _OWNED:
        return {}
    table = getattr(network, kind)
    named = table.get(owners, {}) if isinstance(owners, str) else owners
    return {
        name: str(owner) for name, owner in named.items() if name in table.index and pd.notna(owner) and owner != ""
    }


def _require_owners_used(network: Any, owners: str | Mapping[str, str] | None, firms: Mapping[str, Any]) -> None:
    tables = [getattr(network, kind) for kind in _OWNED]
    if isinstance(owners, str) and not firms:
        advice = did_you_mean(owners, {str(title) for table in tables for title in table.columns})
        raise InputError(f"owners: no generator or store of the PyPSA network has a value under '{owners}'{advice}")
    if owners is not None and not isinstance(owners, str):
        names = {name for table in tables for name in table.index}
        if unknown := [name for name, _ in owners.items() if name not in names]:
            raise InputError(f"owners: there is no generator or store '{unknown[0]}'{did_you_mean(unknown[0], names)}")


def _weights(network: Any, invest: bool) -> equations.Weights:
    """With `invest`, a period is as long as it is for the stores, and its weight makes up the objective's hours."""
    table = network.snapshot_weightings
    if not (table.to_numpy() > 0).all():
        raise InputError("the PyPSA network has snapshot_weightings that are not above 0: drop those snapshots")
    objective, stores, generators = (table[key].to_numpy(float) for key in ("objective", "stores", "generators"))
    if not invest:
        return equations.Weights(objective, stores, generators, np.ones(len(table)))
    step_hours = np.full(len(table), stores[0] if assets.is_constant(stores) else stores.mean())
    return equations.Weights(step_hours, stores, generators, objective / step_hours)


def _with_unweighted_starts(component: Component, weights: equations.Weights) -> Component:
    """PyPSA pays for a start or a stop once, whatever its snapshot's weighting."""
    if (weights.repeats == 1).all() or not component.static.get("committable"):
        return component
    costs = {key: component.series(key) / weights.repeats for key in ("start_up_cost", "shut_down_cost")}
    return replace(component, varying=component.varying | costs)


def _horizon(snapshots: pd.Index, weights: equations.Weights) -> dict[str, Any]:
    horizon: dict[str, Any] = {"periods": len(snapshots), "step_minutes": 60 * weights.step_hours}
    if (weights.repeats != 1).any():
        horizon["weights"] = assets.brief(weights.repeats)
    if isinstance(snapshots, pd.DatetimeIndex):
        steps = snapshots[1:] - snapshots[:-1]
        if (steps == pd.Timedelta(hours=weights.step_hours)).all():
            horizon["start"] = f"{snapshots[0]:%Y-%m-%d %H:%M}"
    return horizon


def _left_out(network: Any, weights: equations.Weights) -> list[str]:
    left_out = fixed_investments(network)
    if (weights.objective != weights.step_hours).any():
        left_out.append(
            f"the snapshots' uneven lengths, other than as weights: a price is PyPSA's times its snapshot's weighting "
            f"over the mean of {weights.step_hours:g}"
        )
    return left_out


def _caps(network: Any, left_out: list[str], invest: bool) -> list[_Cap]:
    table = network.global_constraints
    markets = safe_names([str(name) for name in table.index], {MARKET, "own"})
    caps = []
    for name, row in table.iterrows():
        if _OF_INVESTMENT.fullmatch(row["type"]) and not invest:
            left_out.append(f"the global constraint '{name}', which limits investment")
            continue
        if row["type"] not in ("primary_energy", "operational_limit") or row["sense"] not in ("<=", ">="):
            raise InputError(
                f"PyPSA's global constraint '{name}' is of type {row['type']} with the sense {row['sense']}. Walras "
                "carries over primary_energy and operational_limit, with <= or >="
            )
        on_output = row["type"] == "operational_limit"
        if not on_output and row["carrier_attribute"] not in network.carriers:
            raise InputError(
                f"PyPSA's global constraint '{name}' limits '{row['carrier_attribute']}', which no carrier has"
            )
        rates = {row["carrier_attribute"]: 1.0} if on_output else network.carriers[row["carrier_attribute"]].to_dict()
        sign = 1 if row["sense"] == "<=" else -1
        rates = {carrier: sign * rate for carrier, rate in rates.items() if rate and np.isfinite(rate)}
        caps.append(_Cap(markets[str(name)], sign * float(row["constant"]), rates, on_output))
    return caps


def _asset(
    component: Component, places: dict[str, str], caps: list[_Cap], weights: equations.Weights
) -> dict[str, Any]:
    hours = weights.step_hours
    is_even = bool((weights.objective == hours).all())
    if component.kind in ("links", "processes"):
        ports = _ports(component, places)
        plain = assets.link(component, equations.linear_ports(ports)) if is_even else None
        return plain or equations.unit_formulation(component, ports, weights)
    place = _place(component, "bus", places)
    if component.kind == "loads":
        return {"type": "load", "at": place, "mw": assets.brief(-component["sign"] * component.series("p_set", 0))}
    if all(cap.on_output for cap in caps):
        # PyPSA heeds a generator's efficiency only where some constraint limits primary energy.
        component = replace(
            component, curves={key: each for key, each in component.curves.items() if key != "efficiency"}
        )
    caps = [cap for cap in caps if component["carrier"] in cap.rates]
    if component.kind == "generators":
        permits = [_permits(component, cap, weights) for cap in caps]
        ports = [Port(place, np.full(component.periods, component["sign"])), *permits]
        emits = {port.place: -port.factor for port in permits}
        plain = generator(component, place, emits, weights)
        return plain or equations.unit_formulation(component, ports, weights)
    rates = {cap.market: cap.rates[component["carrier"]] for cap in caps}
    is_plain = is_even and not rates and bool((weights.stores == hours).all())
    if component.kind == "stores":
        plain = assets.store(component, place, hours) if is_plain else None
        return plain or equations.store_formulation(component, place, rates, weights)
    plain = assets.storage_unit(component, place, hours) if is_plain else None
    return plain or equations.storage_unit_formulation(component, place, rates, weights)


def _permits(unit: Component, cap: _Cap, weights: equations.Weights) -> Port:
    taken = -cap.rates[unit["carrier"]] * weights.generators / weights.counted_hours
    if cap.on_output:
        return Port(cap.market, taken)
    if "efficiency" in unit.curves:
        return Port(cap.market, taken, "efficiency")
    if not unit.series("efficiency").all():
        raise InputError(f"{unit} has an efficiency of 0, so its primary energy is not defined")
    return Port(cap.market, taken / unit.series("efficiency"))


def _place(component: Component, key: str, places: dict[str, str]) -> str:
    if component[key] not in places:
        raise InputError(f"{component} has the {key} '{component[key]}', which the network does not have")
    return places[component[key]]


def _ports(unit: Component, places: dict[str, str]) -> list[Port]:
    """Returns those of a link or a process, with bus0 first."""
    ports = []
    ones = np.ones(unit.periods)
    numbers = sorted(int(key[3:]) for key, bus in unit.static.items() if re.fullmatch(r"bus\d+", key) and bus)
    for number in numbers:
        place = _place(unit, f"bus{number}", places)
        key = f"rate{number}" if unit.kind == "processes" else "efficiency" + str(number) * (number > 1)
        if unit.kind == "links" and not number:
            ports.append(Port(place, -ones))
        elif key in unit.curves:
            ports.append(Port(place, ones, key))
        else:
            ports.append(Port(place, unit.series(key, 1)))
    return ports
