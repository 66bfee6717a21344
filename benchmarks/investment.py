"""What a PyPSA network's planner builds, against what its investors build. Both end with HiGHS's simplex.

    python benchmarks/investment.py model-energy.nc

The file is PyPSA's example `pypsa.examples.model_energy()`, or any other network with extendable components.
Walras's time includes reading the network and the certificate, and PyPSA's the building of its model.
"""

import argparse
import logging
import time

import pypsa

from walras import run, scenario_from_pypsa


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--snapshots", type=int, help="keeps only so many, each weighted up to the same total")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    network = pypsa.Network(arguments.file)
    if arguments.snapshots:
        factor = len(network.snapshots) / arguments.snapshots
        network.set_snapshots(network.snapshots[: arguments.snapshots])
        network.snapshot_weightings[["objective", "generators"]] *= factor

    start = time.process_time()
    result = run(scenario_from_pypsa(network, invest=True), method="kkt", solver="highs")
    walras_seconds = time.process_time() - start
    print(f"Walras: {walras_seconds:.1f} s of CPU, certified: {result.certificate.equilibrium}", flush=True)

    start = time.process_time()
    network.optimize(solver_name="highs", io_api="direct", log_to_console=False, include_objective_constant=False)
    pypsa_seconds = time.process_time() - start
    print(f"PyPSA: {pypsa_seconds:.1f} s of CPU. Walras takes {walras_seconds / pypsa_seconds:.2f} times that")
    print(f"Objectives: {result.objective:,.0f} and {network.objective:,.0f}")


if __name__ == "__main__":
    main()
