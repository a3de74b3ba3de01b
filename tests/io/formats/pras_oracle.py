"""PRAS's rules, step by step: one linear program of least cost, on the arrays of the file. It rounds no energy.

PRAS ranks stores by whole hours, and leaves ties to its solver. Here the nearer wins a tie, then the one that lasts
longer, and then the more powerful.
"""

import math

import numpy as np
from scipy.optimize import linprog


class Step:
    """A linear program whose rows are balances, by name."""

    def __init__(self):
        self.columns, self.costs, self.limits, self.surplus = [], [], [], {}

    def flow(self, start, end, most=None, cost=0.0):
        self.columns.append({start: -1, end: 1})
        self.costs.append(cost)
        self.limits.append((0, most))
        return len(self.costs) - 1

    def solve(self):
        nodes = list({node: 0 for column in self.columns for node in column if node is not None})
        a = [[column.get(node, 0) for column in self.columns] for node in nodes]
        return linprog(self.costs, A_eq=a, b_eq=[-self.surplus.get(node, 0) for node in nodes], bounds=self.limits).x


def unserved_mw(groups, is_out=lambda name, step: False, step_h=1.0):
    """The unserved MW of the whole system in each step."""
    steps = np.size(groups["regions"][0]["load"])
    stores = groups.get("storages", []) + groups.get("generatorstorages", [])
    responses = groups.get("demandresponses", [])
    if all(np.all(x["chargecapacity"]) for x in stores):
        longest = max(
            (math.ceil(np.max(np.divide(x["energycapacity"], x["chargecapacity"]))) for x in stores), default=0
        )
    else:
        longest = steps + 1
    held = {x["name"]: 0.0 for x in stores + responses}
    counter, unserved = {x["name"]: -1 for x in responses}, np.zeros(steps)
    for step in range(steps):
        now = {
            group: [
                {k: v if isinstance(v, str) else np.broadcast_to(v, steps)[step] for k, v in x.items()}
                | {"up": not is_out(x.get("name"), step), "size": _greatest_output(x)}
                for x in assets
            ]
            for group, assets in groups.items()
        }
        program = Step()
        shed = _add_regions(program, now)
        plants = now.get("storages", []) + now.get("generatorstorages", [])
        stored = _add_stores(program, plants, held, longest, steps, step_h)
        for x in now.get("demandresponses", []):
            debt = held[x["name"]] * (1 + x["borrowedenergyinterest"])
            held[x["name"]] = min(debt, x["energycapacity"])
            unserved[step] += (debt - held[x["name"]]) / step_h
            left = counter[x["name"]]
            counter[x["name"]] = (
                -1 if held[x["name"]] < 1e-7 else (x["allowablepaybackperiod"] if left < 0 else left) - 1
            )
        owed = _add_responses(program, now.get("demandresponses", []), held, counter, step_h)
        mw = program.solve()
        unserved[step] += mw[shed].sum()
        for x, charges, discharge in stored:
            held[x["name"]] += (
                mw[charges].sum() * x["chargeefficiency"] - mw[discharge] / x["dischargeefficiency"]
            ) * step_h
        for x, borrow, repay in owed:
            held[x["name"]] += (mw[borrow] * x["borrowefficiency"] - mw[repay] / x["paybackefficiency"]) * step_h
            if counter[x["name"]] == 0 or step == steps - 1:
                unserved[step], held[x["name"]] = unserved[step] + held[x["name"]] / step_h, 0.0
    return unserved


def _greatest_output(x):
    most = x.get("inflow", 0) + np.asarray(x.get("dischargecapacity", x.get("borrowcapacity", 0)))
    return np.minimum(most, x.get("gridinjectioncapacity", np.inf)).max()


def _add_regions(program, now):
    for x in now["regions"]:
        supply = sum(g["capacity"] * g["up"] for g in now["generators"] if g["region"] == x["name"])
        program.surplus[x["name"]] = supply - x["load"]
        program.flow(x["name"], None)
    for x in now.get("interfaces", []):
        for start, end in (x["region_from"], x["region_to"]), (x["region_to"], x["region_from"]):

            def limit(asset, start=start):
                return asset["forwardcapacity" if asset["region_from"] == start else "backwardcapacity"]

            lines = [line for line in now["lines"] if {line["region_from"], line["region_to"]} == {start, end}]
            program.flow(start, end, min(limit(x), sum(limit(line) * line["up"] for line in lines)), 1.001)
    return [program.flow(None, x["name"], cost=9000) for x in now["regions"]]


def _add_stores(program, plants, held, longest, steps, step_h):
    def lasts(x):
        power = x["dischargecapacity"]
        return held[x["name"]] * x["dischargeefficiency"] / power if power else (steps + 1) * step_h

    for x in plants:
        held[x["name"]] = max(min(held[x["name"]] * x["carryoverefficiency"], x["energycapacity"]), 0)
    added = []
    for place, x in enumerate(sorted(plants, key=lambda x: (-round(lasts(x), 6), -x["size"]))):
        rank, energy = lasts(x) - 1e-4 * place, held[x["name"]]
        inflow, outlet, intake = ((x["name"], part) for part in ("inflow", "outlet", "intake"))
        program.flow(None, inflow, x.get("inflow", 0) * x["up"])
        program.flow(inflow, outlet)
        program.flow(outlet, x["region"], x.get("gridinjectioncapacity"))
        room = min(x["chargecapacity"], (x["energycapacity"] - energy) / x["chargeefficiency"] / step_h)
        charge = program.flow(intake, None, room * x["up"], rank - longest - 0.5)
        program.flow(inflow, intake)
        program.flow(x["region"], intake, x.get("gridwithdrawalcapacity"))
        most = min(x["dischargecapacity"], energy * x["dischargeefficiency"] / step_h) * x["up"]
        added.append((x, [charge], program.flow(None, outlet, most, 1000 - rank)))
    return added


def _add_responses(program, responses, held, counter, step_h):
    def room(x):
        return (x["energycapacity"] - held[x["name"]]) * x["borrowefficiency"]

    added = []
    for place, x in enumerate(sorted(responses, key=lambda x: (-counter[x["name"]], -room(x) / x["size"]))):
        rank, debt = counter[x["name"]] - 1e-4 * place, max(held[x["name"]], 0)
        most, owed = min(x["borrowcapacity"], room(x) / step_h), debt * x["paybackefficiency"] / step_h
        borrow = program.flow(None, x["region"], most * x["up"] * (x["allowablepaybackperiod"] > 0), 3000 - rank)
        added.append(
            (x, borrow, program.flow(x["region"], None, min(x["paybackcapacity"], owed) * x["up"], rank - 2000))
        )
    return added
