"""mosaik simulators for the tests. Run as a script, it serves the battery to the world at the address given."""

import mosaik_api_v3


class Batteries(mosaik_api_v3.Simulator):
    """It delivers a share of its setpoint, in steps of an hour."""

    def __init__(self):
        battery = {"public": True, "params": ["share"], "attrs": ["setpoint_mw", "mw", "level_mwh"]}
        super().__init__({"type": "time-based", "models": {"Battery": battery}})
        self.values = {"mw": 0.0, "level_mwh": 20.0}

    def create(self, num, model, share):
        self.share = share
        return [{"eid": "battery", "type": model}]

    def step(self, time, inputs, max_advance):
        self.values["mw"] = self.share * sum(inputs["battery"]["setpoint_mw"].values())
        self.values["level_mwh"] -= self.values["mw"]
        return time + 3600

    def get_data(self, outputs):
        return {"battery": {key: self.values[key] for key in outputs["battery"]}}


class PowerFlow(mosaik_api_v3.Simulator):
    """pandapower's AC power flow, with what comes in at each bus as a static generator."""

    def __init__(self):
        bus = {"public": True, "params": ["bus"], "attrs": ["mw"]}
        super().__init__({"type": "time-based", "models": {"Bus": bus}})

    def init(self, sid, time_resolution, net, on_flow):
        self.net = net
        self.on_flow = on_flow
        return self.meta

    def create(self, num, model, bus):
        import pandapower

        return [{"eid": str(pandapower.create_sgen(self.net, bus, 0)), "type": model}]

    def step(self, time, inputs, max_advance):
        import pandapower

        for eid, values in inputs.items():
            self.net.sgen.loc[int(eid), "p_mw"] = sum(values["mw"].values())
        pandapower.runpp(self.net, numba=False)
        self.on_flow(self.net)
        return time + 3600

    def get_data(self, outputs):
        return {}


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Batteries())
