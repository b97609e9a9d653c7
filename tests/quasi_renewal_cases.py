"""Turns rows of reference/quasi_renewal.csv into models."""

from support import numbers, reference_rows

import pywarr as pw

ROWS = reference_rows("quasi_renewal")


def margin_of(row, axis):
    if row["dist"] == "normal":
        return pw.TruncatedNormal(loc=row[f"mean{axis}"], scale=row[f"sd{axis}"])
    return {"weibull": pw.Weibull, "gamma": pw.Gamma}[row["dist"]](shape=row[f"shape{axis}"], scale=row[f"scale{axis}"])


def terms_of(row):
    terms = {"life": margin_of(row, 1), "cover": row["W"], "max_claims": row["max_claims"]}
    if row["U"]:
        margins = {"age": margin_of(row, 1), "usage": margin_of(row, 2)}
        normal = row["dist"] == "normal"
        terms["life"] = (
            pw.BivariateNormal(**margins, rho=row["rho"])
            if normal
            else pw.BivariateWeibull(**margins, delta=row["delta"])
        )
        terms |= {"cover": pw.Cover(age=row["W"], usage=row["U"]), "usage_degree_cost": row["c2"] or 0}
    return terms | {"fixed_cost": row["c"] or 0, "degree_cost": row["c1"] or 0}


def policy_of(row):
    terms = terms_of(row)
    if row["policy"] == "sequence":
        costs = row["claim_costs"] and numbers(row["claim_costs"])
        return pw.RepairSequence(**terms, degrees=numbers(row["degrees"]), claim_costs=costs)
    if row["policy"] == "dynamic":
        return pw.DynamicRepair(**terms, degree=numbers(row["alpha_poly"]), usage_ratio=row["usage_ratio"] or 1)
    terms["usage_degree"] = row["alpha2"]
    if row["policy"] == "improved":
        return pw.ImprovedRepair(
            **terms, improvement=row["beta1"], usage_improvement=row["beta2"], degree=row["alpha1"]
        )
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
