// The losses ℓ(u, y) of package accel that take one score, with their conjugates and dual steps.
#pragma once

#include "elementary.cuh"

// In the order of accel.LossKind.
enum class LossKind : i64 { hinge, squared_hinge, logistic, squared, huber, quantile, poisson, gamma, softmax };

struct Loss {
  LossKind kind;
  double param; // δ for huber, τ for quantile
};

DEVICE double value(Loss loss, double u, double y) {
  double shortfall = at_least(1 - y * u, 0), residual = u - y;
  switch (loss.kind) {
  case LossKind::hinge: return shortfall;
  case LossKind::squared_hinge: return shortfall * shortfall;
  case LossKind::logistic: return at_least(-y * u, 0) + log1p(exp(-abs(u)));
  case LossKind::huber: {
    double slope = clamp(residual, -loss.param, loss.param);
    return slope * (residual - slope / 2);
  }
  case LossKind::quantile: return residual * (residual < 0 ? -loss.param : 1 - loss.param);
  case LossKind::poisson: {
    if (y == 0) return exp(u);
    double excess = u - log(y); // this form does not cancel for large counts
    return y * (expm1(excess) - excess);
  }
  case LossKind::gamma: {
    double excess = log(y) - u;
    return expm1(excess) - excess;
  }
  default: return residual * residual / 2;
  }
}

DEVICE double derivative(Loss loss, double u, double y) {
  switch (loss.kind) {
  case LossKind::hinge: return y * u < 1 ? -y : 0;
  case LossKind::squared_hinge: return -2 * y * at_least(1 - y * u, 0);
  case LossKind::logistic: return -y / (1 + exp(y * u));
  case LossKind::huber: return clamp(u - y, -loss.param, loss.param);
  case LossKind::quantile: return u < y ? -loss.param : 1 - loss.param;
  case LossKind::poisson: return exp(u) - y;
  case LossKind::gamma: return -expm1(log(y) - u);
  default: return u - y;
  }
}

// conjugate returns ℓ*(β, y) for β in its domain.
DEVICE double conjugate(Loss loss, double beta, double y) {
  switch (loss.kind) {
  case LossKind::hinge:
  case LossKind::quantile: return beta * y;
  case LossKind::squared_hinge: return beta * (y + beta / 4);
  case LossKind::logistic: return x_log_x(-beta * y) + x_log_x(1 + beta * y);
  case LossKind::poisson: {
    double mean = beta + y;
    if (y == 0) return x_log_x(mean) - beta;
    if (mean <= 0) return -x_log_x(y) - beta;
    return beta * (log(y) - 1) + mean * log1p(beta / y);
  }
  case LossKind::gamma: return beta >= 1 ? log(y) + 1 : beta * (log(y) + 1) + (1 - beta) * log1p(-beta);
  default: return beta * (y + beta / 2);
  }
}

// Newton's method ends with a step this short, whose error is about its square.
constexpr double newton_tolerance = 1e-8;
constexpr int newton_limit = 100;

// logistic_share returns σ(−s) at the root of s = level + qσ(−s), searching from guess.
DEVICE double logistic_share(double level, double q, double guess) {
  // The equation is symmetric about s = 0. On the positive side it is concave, so
  // Newton's method rises to the root after at most one step down.
  bool mirrored = level + q / 2 < 0;
  if (mirrored) level = -level - q, guess = -guess;
  double lowest = at_least(level, 0), s = clamp(guess, lowest, level + q), share;
#pragma nounroll
  for (int i = 0; i < newton_limit; i++) {
    share = 1 / (1 + exp(s));
    double slope = share * (1 - share), move = (level + q * share - s) / (1 + q * slope);
    if (!(abs(move) > newton_tolerance)) {
      share -= slope * move;
      break;
    }
    s = at_least(s + move, lowest);
  }
  return mirrored ? 1 - share : share;
}

// lambert_of_exp returns the w that solves w + log w = level.
DEVICE double lambert_of_exp(double level) {
  // Convex in t = log w, and the start is to the right of the root.
  double t = level > 1 ? log(level) : level, w;
#pragma nounroll
  for (int i = 0; i < newton_limit; i++) {
    w = exp(t);
    double move = (level - t - w) / (1 + w);
    if (!(abs(move) > newton_tolerance)) return fma(w, move, w);
    t += move;
  }
  return w;
}

// linear_reach is how far a score may move before a tangent to a curved loss's derivative is too rough.
constexpr double linear_reach = 0.5;

// A Response is a row's dual step as a function of a shift in its score: at + slope·shift, held
// between lo and hi. That is exact for the losses whose derivative is piecewise linear. For
// the others it is a tangent, which serves while the shift is within reach.
struct Response {
  double at, slope, lo, hi, reach;
};

DEVICE double unbounded(const Response &r, double shift) { return fma(r.slope, shift, r.at); }
DEVICE double after(const Response &r, double shift) { return clamp(unbounded(r, shift), r.lo, r.hi); }

// respond returns the response of the β' ∈ ∂ℓ(u − q(β' − β), y), for q ≥ 0.
DEVICE Response respond(Loss loss, double u, double y, double beta, double q) {
  Response r = {0, 0, -infinity, infinity, infinity};
  if (q == 0) return r.at = derivative(loss, u, y), r;
  double softness = 0, curvature = -1; // ℓ*'' of a piecewise linear derivative, or else ℓ'' after the step
  switch (loss.kind) {
  case LossKind::hinge: r.lo = y > 0 ? -1 : 0, r.hi = r.lo + 1; break;
  case LossKind::squared_hinge: r.lo = y > 0 ? -infinity : 0, r.hi = y > 0 ? 0 : infinity, softness = 0.5; break;
  case LossKind::huber: r.lo = -loss.param, r.hi = loss.param, softness = 1; break;
  case LossKind::quantile: r.lo = -loss.param, r.hi = 1 - loss.param; break;
  case LossKind::logistic: {
    double share = logistic_share(y * fma(q, beta, u), q, y * u);
    r.lo = y > 0 ? -1 : 0, r.hi = r.lo + 1, r.at = -y * share, curvature = at_least(share * (1 - share), 0);
    break;
  }
  case LossKind::poisson:
  case LossKind::gamma: {
    // The label over the fitted mean, 1 − β' of the gamma loss, solves the equation of poisson's mean.
    bool poisson = loss.kind == LossKind::poisson;
    curvature = lambert_of_exp((poisson ? fma(q, beta + y, u) : fma(q, 1 - beta, log(y) - u)) + log(q)) / q;
    if (poisson) r.lo = -y, r.at = curvature - y;
    else r.hi = 1, r.at = 1 - curvature;
    break;
  }
  default: softness = 1;
  }
  if (curvature < 0) {
    r.slope = 1 / (q + softness), r.at = fma(q, beta, u - y) * r.slope;
  } else { // the row's own step takes back all but 1/yield of a shift
    double yield = fma(q, curvature, 1);
    r.slope = curvature / yield, r.reach = linear_reach * yield;
  }
  return r;
}
