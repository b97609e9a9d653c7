"""Fitting every likely model to a file, and writing a study for the best."""

import json
from typing import Any

import numpy as np

from .._estimate import collected_warnings, warn
from .._lifetimes.joint import BivariateWeibull
from .._lifetimes.parametric import Exponential, Gamma, Lognormal, Weibull
from .._model import Model, walk
from .._processes.base import Process
from .._processes.renewal import QuasiRenewal, Renewal
from .._processes.virtual_age import Kijima, MinimalRepair
from .._study import FORMAT_VERSION
from .fit import Fit, fit
from .likelihoods import LIFE_FORMS
from .records import Failures


def candidates(data: Failures) -> dict[str, dict[str, Any]]:
    """Models whose likelihoods are of the same records, so that their AICs compare."""
    if not data.has_histories:
        return {family.__name__: {"model": family} for family in LIFE_FORMS}
    processes: dict[str, dict[str, Any]] = {"Renewal": {"model": Renewal}, "MinimalRepair": {"model": MinimalRepair}}
    processes |= {
        "Kijima I": {"model": Kijima, "kind": 1},
        "Kijima II": {"model": Kijima, "kind": 2},
        "QuasiRenewal": {"model": QuasiRenewal},
    }
    if len(data.repair_types) > 1:
        processes |= {
            f"{name} by repair": processes[name] | {"by_repair": True} for name in ("Kijima I", "QuasiRenewal")
        }
    models = {
        f"{name}, {life.__name__}": options | {"life": life}
        for name, options in processes.items()
        for life in (Weibull, Gamma, Lognormal)
    }
    return models | {"MinimalRepair, Exponential": {"model": MinimalRepair, "life": Exponential}}


def fit_all(data: Failures) -> tuple[dict[str, Fit], dict[str, str]]:
    """The fits, best first, and why each other candidate could not be fitted."""
    fits, refusals = {}, {}
    with collected_warnings() as caught:
        for name, options in candidates(data).items():
            try:
                fits[name] = fit(data, **options)
            except ValueError as error:
                refusals[name] = str(error)
    if not fits:
        raise ValueError(next(iter(refusals.values())))
    for message, category in dict.fromkeys(caught):
        warn(message, category)
    return dict(sorted(fits.items(), key=lambda item: item[1].aic)), refusals


def ranking_lines(data: Failures, fits: dict[str, Fit], refusals: dict[str, str]) -> list[str]:
    width = max(map(len, fits))
    lines = [repr(data), "", f"{'model':{width}} {'AIC':>12} {'log-lik.':>12}  parameters (standard errors)"]
    lines += [
        f"{name:{width}} {found.aic:12.2f} {found.log_likelihood:12.3f}  {_parameters_of(found)}"
        for name, found in fits.items()
    ]
    for reason in dict.fromkeys(refusals.values()):
        lines += ["", f"Not fitted: {'; '.join(name for name in refusals if refusals[name] == reason)}", f"  {reason}"]
    if not np.isnan(data.usage).all():
        try:
            lines += [
                "",
                f"Age and usage at the first failure, BivariateWeibull: {_parameters_of(fit(data, BivariateWeibull))}",
            ]
        except ValueError as error:
            lines += ["", "Not fitted: BivariateWeibull", f"  {error}"]
    return lines


def _parameters_of(fitted: Fit) -> str:
    values = {path: value for path, _, value in walk(fitted.model)}
    parts = []
    for path, errors in fitted.std_errors.items():
        names = fitted.repair_types if np.ndim(errors) else [path.removeprefix("life.")]
        pairs = zip(names, np.atleast_1d(values[path]), np.atleast_1d(errors), strict=True)
        parts += [f"{name} {value:.5g} ({_rounded(error)})" for name, value, error in pairs]
    return ", ".join(parts)


def _rounded(error: float) -> str:
    return "at its limit" if np.isnan(error) else format(float(format(error, ".2g")), "g")


def study_for(name: str, fitted: Fit, data: Failures) -> str:
    """A study of the expected claims by cover length, up to the oldest age observed."""
    longest, model, by_type = float(f"{data.time.max():.3g}"), fitted.model, []
    if fitted.repair_types:
        degree = "q" if isinstance(model, Kijima) else "degree"
        values = getattr(model, degree).tolist()
        by_type = [f"# The repairs: {json.dumps(fitted.repair_types)}", f'"process.{degree}" = {values}']
        model = model._replace({degree: values[0]})
    is_process = isinstance(model, Process)
    may_explode = isinstance(model, QuasiRenewal) or (isinstance(model, Kijima) and model.kind == 2 and model.q > 1)
    most_seen = int(np.diff(np.flatnonzero(np.append(data.is_first, True))).max())
    lines = [
        f"# The model is {name}, fitted to {data!r}.",
        f"format = {FORMAT_VERSION}",
        "",
        "[policy]",
        f'type = "{"FreeRepair" if is_process else "FreeReplacement"}"',
        f"{'process' if is_process else 'life'} = {_as_toml(model)}",
        f"cover = {longest!r}",
        "claim_cost = 1   # With 1, the cost is the expected number of claims.",
        *([f"max_claims = {max(20, 2 * most_seen)}   # This process can fail without end."] if may_explode else []),
        "",
        "[sweep]",
        f"cover = {{ start = {longest / 10:.6g}, stop = {longest!r}, num = 10 }}",
        *by_type,
    ]
    return "\n".join(lines) + "\n"


def _as_toml(value: Any) -> str:
    if not isinstance(value, Model):
        return repr(value)
    fields = [f"{name} = {_as_toml(item)}" for name, item in value._fields().items() if item is not None]
    return f'{{ type = "{type(value).__name__}", {", ".join(fields)} }}'


def nonparametric_estimate(data: Failures) -> tuple[Any, Any]:
    """Ages and, at each, Nelson's mean cumulative count for histories or else the Kaplan-Meier share failed."""
    ages, positions = np.unique(data.time, return_inverse=True)
    leaving = np.bincount(positions, data.count * np.append(data.is_first[1:], True), len(ages))
    rates = np.bincount(positions, data.count * data.failed, len(ages)) / np.cumsum(leaving[::-1])[::-1]
    return np.append(0, ages), np.append(0, np.cumsum(rates) if data.has_histories else 1 - np.cumprod(1 - rates))
