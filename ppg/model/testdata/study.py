#!/usr/bin/env python3
"""Writes study.csv, which is invented, and study.json: what statsmodels and scikit-learn make of it and of public files.

Run it in this directory, with PPG_TESTDATA set. On Debian it needs python3-statsmodels and python3-sklearn.
"""
import json
import os
import zlib

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import logsumexp, softmax, xlogy
from sklearn import linear_model as sk
from sklearn import metrics
from sklearn.utils.class_weight import compute_sample_weight

# Five peers hold runs of the file's rows, which end at these percentages.
ENDS = [4, 12, 30, 60, 100]


def invent(m=600):
    random = np.random.default_rng(17)
    drift = np.arange(m) / m  # so that the sites differ
    d = pd.DataFrame({"age": np.round(45 + 25 * drift + 11 * random.normal(size=m))})
    d["pressure"] = np.round(95 + 0.6 * d.age + 14 * random.normal(size=m))
    d["dose"] = np.round(random.gamma(2, 0.02, m), 4)
    d["noise"] = np.round(random.normal(size=m), 2)
    d["arm"] = random.choice(["drug", "placebo", "usual"], m, p=[0.4, 0.35, 0.25])
    d["weight"] = np.round(random.gamma(3, 0.5, m), 2) * (random.random(m) > 0.03)
    d["years"] = np.round(0.2 + random.gamma(2, 1, m), 2)
    d["shift"] = np.round(0.4 * random.normal(size=m), 2)
    score = 0.04 * (d.age - 58) + 0.01 * (d.pressure - 130) - 9 * d.dose + 0.5 * (d.arm == "placebo") + 0.6 * drift
    d["event"] = np.where(random.logistic(size=m) < 1.5 * score + d["shift"] - 1, "yes", "no")
    d["visits"] = random.poisson(d.years * np.exp(0.5 * score))
    d["cost"] = np.round(random.gamma(3, np.exp(7 + 0.6 * score) / 3), 2)
    d["change"] = np.round(3 * score + d["shift"] + (1 + drift) * random.normal(size=m), 2)
    d["stage"] = np.array(["early", "middle", "late"])[np.argmax(np.c_[-score, 0 * score + 0.3, score - 0.5] + random.gumbel(size=(m, 3)), 1)]
    d.to_csv("study.csv", index=False)


class Case:
    """The pooled rows of one job. spec and options are model.Spec and dataset.Options, as JSON."""

    def __init__(self, name, file, spec, **options):
        self.spec = spec = {"intercept": True, **spec}
        self.record = {"name": name, "file": file, "spec": spec, "options": options}
        path = file if file == "study.csv" else os.path.join(os.environ["PPG_TESTDATA"], file)
        d = pd.read_csv(path, sep=";" if "wine" in file else ",", na_values="?", encoding="utf-8-sig")
        roles = [options[role] for role in ("Label", "Weights", "Offset", "Exposure") if role in options]
        d = d[options["Columns"] + roles].dropna()
        d["site"] = np.searchsorted([len(d) * end // 100 for end in ENDS], np.arange(len(d)), side="right")
        if "Weights" in options:
            d = d[d[options["Weights"]] > 0]
        self.site, self.y = d.site.values, d[options["Label"]].values
        self.w = d[options["Weights"]].values.astype(float) if "Weights" in options else np.ones(len(d))
        self.offset = np.zeros(len(d)) + (d[options["Offset"]].values if "Offset" in options else 0)
        self.offset += np.log(d[options["Exposure"]].values) if "Exposure" in options else 0
        if spec["loss"] in ("logistic", "softmax"):
            self.y = np.unique(self.y, return_inverse=True)[1]
        if spec.get("balanced"):
            self.w = self.w * compute_sample_weight("balanced", self.y)
        references = dict(choice.split("=") for choice in spec.get("reference", []))
        self.X = pd.DataFrame(index=d.index)
        for column in options["Columns"]:
            if d[column].dtype != object and column not in options.get("Categorical", []):
                self.X[column] = d[column].astype(float)
                continue
            cells = d[column].astype(str)
            levels = sorted(set(cells))
            for level in levels:
                if not spec.get("inference") or not spec["intercept"] or level != references.get(column, levels[0]):
                    self.X[f"{column}={level}"] = (cells == level).astype(float)
        self.penalised = self.X.shape[1]
        if spec.get("site_intercepts"):
            for site in range(1, len(ENDS)):
                self.X[f"(site)=peer {site}"] = (self.site == site).astype(float)

    def table(self):
        X, loss = self.X.copy(), self.spec["loss"]
        if self.spec["intercept"]:
            X.insert(0, "(intercept)", 1.0)
        family = {"squared": sm.families.Gaussian(), "logistic": sm.families.Binomial(), "poisson": sm.families.Poisson(),
                  "gamma": sm.families.Gamma(sm.families.links.log())}[loss]
        if loss == "squared":
            model, settings = sm.WLS(self.y - self.offset, X, weights=self.w), {}
        else:
            model = sm.GLM(self.y, X, family, offset=self.offset, var_weights=self.w)
            settings = {"tol": 1e-13, "tol_criterion": "params", "maxiter": 200}
        fit, robust = model.fit(**settings), model.fit(cov_type="HC0", **settings)
        low, high = fit.conf_int().T.values
        terms = [dict(zip(["name", "estimate", "std_error", "robust_std_error", "p_value", "low", "high"], term))
                 for term in zip(X.columns, fit.params, fit.bse, robust.bse, fit.pvalues, low, high)]
        deviance = fit.ssr if loss == "squared" else fit.deviance
        return {**self.record, "inference": {"terms": terms, "deviance": deviance, "aic": fit.aic, "degrees_of_freedom": int(fit.df_resid)}}

    def losses(self, scores):
        y = self.y
        return {
            "squared": lambda u: (u - y)**2 / 2,
            "logistic": lambda u: np.logaddexp(0, u) - y * u,
            "softmax": lambda u: logsumexp(u, 1) - u[np.arange(len(y)), y],
            "poisson": lambda u: np.exp(u) - y * u + xlogy(y, y) - y,
            "gamma": lambda u: y * np.exp(-u) + u - np.log(y) - 1,
        }[self.spec["loss"]](scores)

    def fit(self, rows, l1, l2):
        """Returns every row's scores and the penalty, under scikit-learn's fit of the given rows."""
        X, loss, y, w = self.X.values.copy(), self.spec["loss"], self.y[rows], self.w[rows]
        X -= X.mean(0)  # the intercept takes up the means
        X[:, self.penalised:] *= 1e5  # which leaves the sites' intercepts all but unpenalised
        if loss == "squared" and l1:
            model = sk.ElasticNet(alpha=l1 + l2, l1_ratio=l1 / (l1 + l2), tol=1e-13, max_iter=10**7)
        elif loss == "squared":
            model = sk.Ridge(alpha=l2 * w.sum(), solver="svd")
        elif loss in ("poisson", "gamma"):
            model = {"poisson": sk.PoissonRegressor, "gamma": sk.GammaRegressor}[loss](alpha=l2, solver="newton-cholesky", tol=1e-12)
            if loss == "poisson":  # a rate, weighted by its exposure, has the same loss
                exposure = np.exp(self.offset[rows])
                y, model.alpha, w = y / exposure, l2 * w.sum() / (w @ exposure), w * exposure
        elif l1:
            model = sk.LogisticRegression(penalty="l1", C=1 / (l1 * w.sum()), solver="saga", tol=1e-10, max_iter=10**6, random_state=0)
        else:
            model = sk.LogisticRegression(C=1 / (l2 * w.sum()), solver="newton-cg" if loss == "softmax" else "newton-cholesky", tol=1e-8, max_iter=200)
        model.fit(X[rows], y, sample_weight=w)
        x = model.coef_.T if loss == "softmax" else model.coef_.ravel()
        scores = X @ x + model.intercept_ + (0 if loss == "softmax" else self.offset)
        x = x[:self.penalised]
        return scores, l2 / 2 * (x * x).sum() + l1 * abs(x).sum()

    def optimum(self):
        scores, penalty = self.fit(slice(None), self.spec.get("l1", 0), self.spec.get("l2", 0))
        record = {**self.record, "objective": np.average(self.losses(scores), weights=self.w) + penalty}
        if not self.spec.get("site_intercepts") and not self.spec.get("balanced"):
            record["metrics"] = self.metrics(scores)
        return record

    def metrics(self, scores):
        loss, y, weights = self.spec["loss"], self.y, {"sample_weight": self.w}
        if loss in ("logistic", "softmax"):
            p = softmax(scores if loss == "softmax" else np.c_[0 * scores, scores], 1)
            found = {"accuracy": metrics.accuracy_score(y, p.argmax(1), **weights), "log_loss": metrics.log_loss(y, p, **weights)}
            return found if loss == "softmax" else {**found, "auc": metrics.roc_auc_score(y, scores, **weights)}
        mean = scores if loss == "squared" else np.exp(scores)
        found = {"rmse": metrics.mean_squared_error(y, mean, **weights)**0.5, "mae": metrics.mean_absolute_error(y, mean, **weights)}
        if loss != "squared":
            found["deviance"] = metrics.mean_tweedie_deviance(y, mean, power=1 + (loss == "gamma"), **weights)
        return found

    def path(self):
        """The first 20 penalties of the path that docs/studies.md describes, for the squared and logistic losses."""
        X, share = self.X.values, self.w / self.w.sum()
        X = X - share @ X
        variances = np.sort(share @ X**2)
        small, rows = variances[len(variances) // 4], len(X)
        if self.spec["tune"] == "l2":
            curvature = 1 if self.spec["loss"] == "squared" else 0.2
            top, bottom = curvature * max(variances.sum(), 10 * variances[-1]), curvature * small * min(1, len(variances) / rows)
        else:
            slope = (0.5 if self.spec["loss"] == "logistic" else share @ self.y) - self.y
            top, bottom = abs((share * slope) @ X).max(), np.sqrt(share @ slope**2 * small / rows) / 4
        return [float(f"{value:.2e}") for value in np.geomspace(top, min(bottom, top / 100), 20)]

    def curve(self):
        count = self.spec.get("folds", 5)
        place = np.concatenate([np.arange((self.site == site).sum()) for site in range(len(ENDS))])
        fold = np.array([(zlib.crc32(str(j // count).encode()) + j) % count for j in place])
        points = []
        for value in self.path():
            penalty = {"l1": 0, "l2": 0, self.spec["tune"]: value}
            held_out = [np.average(self.losses(self.fit(fold != k, **penalty)[0])[fold == k], weights=self.w[fold == k]) for k in range(count)]
            points.append({"value": value, "loss": np.mean(held_out), "std_error": np.std(held_out, ddof=1) / count**0.5})
        return {**self.record, "curve": points}


def cases():
    def study(name, spec, **options):
        return Case(name, "study.csv", spec, Columns=["age", "pressure", "dose", "noise", "arm"], **options)

    def inference(loss, **spec):
        return {"loss": loss, "inference": True, **spec}

    heart = dict(file="cleveland_excel_bom_crlf.csv", Label="target", DropIncomplete=True,
                 Columns=["age", "sex", "cp", "trestbps", "chol", "thalach", "exang", "oldpeak", "ca"], Categorical=["cp"])
    penguins = dict(file="penguins.csv", DropIncomplete=True)
    measures = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm"]
    bikes = dict(file="bike_day.csv", Columns=["season", "yr", "workingday", "weathersit", "temp", "hum", "windspeed"], Categorical=["season", "weathersit"])
    wine = dict(file="winequality-red.csv", Label="quality",
                Columns=["fixed acidity", "volatile acidity", "chlorides", "total sulfur dioxide", "density", "pH", "sulphates", "alcohol"])
    yield study("logistic", inference("logistic"), Label="event").table()
    yield study("logistic with all", inference("logistic", site_intercepts=True, reference=["arm=usual"]), Label="event", Weights="weight", Offset="shift").table()
    yield study("squared with all", inference("squared", site_intercepts=True), Label="change", Weights="weight", Offset="shift").table()
    yield study("squared, no intercept", inference("squared", intercept=False), Label="change").table()
    yield study("poisson with exposure", inference("poisson"), Label="visits", Exposure="years", Weights="weight").table()
    yield study("gamma", inference("gamma"), Label="cost").table()
    yield study("gamma with all", inference("gamma", site_intercepts=True), Label="cost", Weights="weight", Offset="shift").table()
    yield Case("heart", spec=inference("logistic"), **heart).table()
    yield Case("penguins", spec=inference("squared", reference=["species=Gentoo"]), Label="body_mass_g", Columns=["species", *measures, "sex", "year"], **penguins).table()
    yield Case("bikes", spec=inference("poisson"), Label="casual", Exposure="cnt", **bikes).table()
    yield Case("bikes gamma", spec=inference("gamma"), Label="cnt", **bikes).table()
    yield Case("wine", spec=inference("squared", site_intercepts=True), Weights="residual sugar", **wine).table()

    yield study("softmax", {"loss": "softmax", "l2": 1e-3}, Label="stage").optimum()
    yield study("weighted softmax", {"loss": "softmax", "l2": 1e-2}, Label="stage", Weights="weight").optimum()
    yield study("balanced softmax", {"loss": "softmax", "l2": 1e-2, "balanced": True}, Label="stage").optimum()
    yield study("ridge gamma", {"loss": "gamma", "l2": 1e-3}, Label="cost", Weights="weight").optimum()
    yield study("weighted logistic", {"loss": "logistic", "l2": 1e-3}, Label="event", Weights="weight").optimum()
    yield study("balanced logistic", {"loss": "logistic", "l2": 1e-3, "balanced": True}, Label="event").optimum()
    yield study("ridge poisson", {"loss": "poisson", "l2": 1e-2}, Label="visits", Exposure="years").optimum()
    yield study("weighted lasso", {"loss": "squared", "l1": 0.02}, Label="change", Weights="weight").optimum()
    yield study("ridge with sites", {"loss": "logistic", "l2": 0.05, "site_intercepts": True}, Label="event").optimum()
    yield study("lasso with sites", {"loss": "squared", "l1": 0.05, "site_intercepts": True}, Label="change").optimum()
    yield Case("penguins softmax", spec={"loss": "softmax", "l2": 1e-2}, Label="species", Columns=[*measures, "sex"], **penguins).optimum()
    yield Case("wine softmax", spec={"loss": "softmax", "l2": 1e-3}, **wine).optimum()
    yield Case("bikes ridge gamma", spec={"loss": "gamma", "l2": 1e-3}, Label="cnt", **bikes).optimum()
    yield Case("weighted wine", spec={"loss": "squared", "l1": 1e-3, "l2": 1e-3}, Weights="residual sugar", **wine).optimum()

    yield study("tuned lasso", {"loss": "squared", "tune": "l1"}, Label="change").curve()
    yield study("tuned logistic", {"loss": "logistic", "tune": "l2", "folds": 3}, Label="event").curve()
    yield Case("tuned wine", spec={"loss": "squared", "tune": "l1"}, Weights="residual sugar", **wine).curve()
    yield Case("tuned heart", spec={"loss": "logistic", "tune": "l2"}, **heart).curve()


def rounded(value):
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    return float(f"{value:.10g}") if isinstance(value, float) else value


invent()
with open("study.json", "w") as out:
    out.write("[\n" + ",\n".join(json.dumps(rounded(case)) for case in cases()) + "\n]\n")
