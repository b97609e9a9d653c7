"""Turns rows of reference/quasi_renewal.csv into models."""

from support import numbers, reference_rows

import pywarr as pw

ROWS = reference_rows("quasi_renewal")


def life_of(row):
    if row["dist"] == "normal":
        return pw.TruncatedNormal(loc=row["mean1"], scale=row["sd1"])
    return {"weibull": pw.Weibull, "gamma": pw.Gamma}[row["dist"]](shape=row["shape1"], scale=row["scale1"])


def terms_of(row):
    terms = {"life": life_of(row), "cover": row["W"], "max_claims": row["max_claims"]}
    return terms | {"fixed_cost": row["c"] or 0, "degree_cost": row["c1"] or 0}


def policy_of(row):
    terms = terms_of(row)
    if row["policy"] == "sequence":
        costs = row["claim_costs"] and numbers(row["claim_costs"])
        return pw.RepairSequence(**terms, degrees=numbers(row["degrees"]), claim_costs=costs)
    if row["policy"] == "dynamic":
        return pw.DynamicRepair(**terms, degree=numbers(row["alpha_poly"]))
    if row["policy"] == "improved":
        return pw.ImprovedRepair(**terms, improvement=row["beta1"], degree=row["alpha1"])
    if row["claim_costs"]:
        terms["fixed_cost"] = row["claim_costs"]
    return pw.StaticRepair(**terms, degree=row["alpha1"])


def evaluate(row, **accuracy):
    policy = policy_of(row)
    if row["quantity"] == "pmf":
        return policy.process.count_pmf(row["n"], policy.cover, max_claims=row["max_claims"], **accuracy)
    if row["quantity"] == "explosion_probability":
        return policy.process.explosion_probability(policy.cover, **accuracy)
    return getattr(policy, row["quantity"])(**accuracy)
