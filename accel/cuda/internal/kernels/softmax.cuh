// The softmax loss, as in package internal/softmax. A row's dual variable is β = p − e_y, for
// probabilities p and the unit vector e_y of the row's class.
#pragma once

#include "loss.cuh"

// A Softmax is one row: its dual variables, and which of the classes is its own.
struct Softmax {
  double *beta;
  int classes, own;
};

// Loops over the classes stay rolled up, to keep the code small.
#define EACH_CLASS(k, row) _Pragma("nounroll") for (int k = 0; k < (row).classes; k++)

DEVICE double probability(Softmax row, int k) { return row.beta[k] + (k == row.own ? 1 : 0); }

DEVICE int top_class(Softmax row, Strided u) {
  int top = 0;
  EACH_CLASS(k, row) if (u[k] > u[top]) top = k;
  return top;
}

DEVICE void normalise(Softmax row, Strided p) {
  double sum = 0;
  EACH_CLASS(k, row) sum += p[k];
  EACH_CLASS(k, row) p[k] /= sum;
}

// probabilities sets p_k = e^(u_k) / Σ_l e^(u_l).
DEVICE void probabilities(Softmax row, Strided p, Strided u) {
  double top = u[top_class(row, u)];
  EACH_CLASS(k, row) p[k] = exp(u[k] - top);
  normalise(row, p);
}

// complete turns probabilities into a dual variable in the domain of ℓ*. The row's own entry is
// minus the sum of the others, so that it keeps its digits as its probability nears one.
DEVICE void complete(Softmax row, Strided p) {
  double others = 0;
  EACH_CLASS(k, row) others += p[k] = k == row.own ? 0 : at_least(p[k], 0);
  if (others > 1) normalise(row, p), others = 1;
  p[row.own] = -others;
}

DEVICE double softmax_value(Softmax row, Strided u) {
  int top = top_class(row, u);
  double rest = 0;
  EACH_CLASS(k, row) if (k != top) rest += exp(u[k] - u[top]);
  return u[top] - u[row.own] + log1p(rest);
}

DEVICE double softmax_conjugate(Softmax row) {
  double sum = 0;
  EACH_CLASS(k, row) {
    double beta = row.beta[k];
    if (k != row.own) sum += x_log_x(beta);
    else if (beta > -1) sum += (1 + beta) * log1p(beta);
  }
  return sum;
}

// softmax_step solves next = softmax(u − q(next − p)) for the row's probabilities p, as the CPU does.
DEVICE void softmax_step(Softmax row, Strided next, Strided u, double q) {
  // Where the scores move little, one Newton step will do. With t = softmax(u) it solves
  // (I + q(diag t − ttᵀ))·move = t − p, by Sherman and Morrison's formula.
  probabilities(row, next, u);
  double along = 0, norm = 0, furthest = 0, level = -infinity;
  EACH_CLASS(k, row) {
    double t = next[k], slope = t / fma(q, t, 1);
    along += slope * (t - probability(row, k)), norm += slope;
  }
  EACH_CLASS(k, row) {
    double t = next[k], p = probability(row, k), move = (t - p + q * t * along / norm) / fma(q, t, 1);
    next[k] = p + move, furthest = at_least(abs(q * move), furthest), level = at_least(fma(q, p, u[k]) - q, level);
  }
  if (!(furthest >= linear_reach)) return;

  // Each next_k solves log next_k + q·next_k = u_k + q·p_k − level. Their sum is convex and falling
  // in the level, so Newton's method rises straight to the level at which the sum is one.
  double log_q = log(q);
#pragma nounroll
  for (int i = 0; i < newton_limit; i++) {
    double sum = 0, slope = 0;
    EACH_CLASS(k, row) {
      double p = next[k] = lambert_of_exp(fma(q, probability(row, k), u[k]) - level + log_q) / q;
      sum += p, slope += p / fma(q, p, 1);
    }
    if (!(sum > 1 + 1e-10)) break;
    level += (sum - 1) / slope;
  }
  normalise(row, next);
}
