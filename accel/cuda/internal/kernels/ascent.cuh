// One round of dual coordinate ascent: score, ascend and push.
#pragma once

#include "gram.cuh"

struct Round {
  Rows rows;
  double *x, *numbers;
  i64 stride;
};

// score finds the scores of a round's rows.
KERNEL score(const Round r) {
  Team team = team_of(r.rows.matrix.team_shift);
  for (i64 base = i64(blockIdx.x) * team.count; base < r.rows.count; base += i64(gridDim.x) * team.count) {
    i64 j = base + team.index;
    score_row(r.rows, j, j >= r.rows.count, r.x, {r.numbers + j, r.stride}, team);
  }
}

struct Ascend {
  Round round;
  Terms terms;
  const i32 *place;
  Grams grams;
  double *scratch;

  double step, caution, damping;
  i64 turn_start, turn_stride;

  double *gains, *slack;
};

// A Seat is a thread's row in a batch.
struct Seat {
  int batch_rows; // that exist
  i64 slot, j;    // where the row is in the round, and in the terms
  // weight is zero for a thread without a row.
  double weight, length, q;
};

DEVICE int row_of_turn(const Ascend &a, int turn) { return (int(a.turn_start) + turn * int(a.turn_stride)) & (batch_size - 1); }

// cosine_with returns the cosine between the thread's row and row i of its batch.
DEVICE float cosine_with(const Ascend &a, int i) {
  return a.grams.cosine[(i64(blockIdx.x) * batch_size + i) * batch_size + threadIdx.x];
}

// ascend_rows steps a batch with one score a row, and returns the thread's |ωΔβ|².
//
// The turns are the one part of a pass that cannot run side by side, so each is kept short: the
// threads find their rows' responses beforehand, and fetch the cosines of many turns at once.
DEVICE double ascend_rows(const Ascend &a, const Seat &seat) {
  constexpr int fetched = 32;
  SHARED float cosine[fetched][batch_size]; // each thread reads only what it wrote
  SHARED double drive[batch_size];          // how far each row's step moved a score, over cosine and length
  int thread = threadIdx.x;
  bool active = seat.weight != 0;
  double u = 0, y = 0, beta = 0;
  Response response = {0, 0, 0, 0, infinity};
  if (active) {
    u = a.round.numbers[seat.slot] + offset_of(a.terms, seat.j), y = a.terms.label[seat.j], beta = a.terms.beta[seat.j];
    response = respond(a.terms.loss, u, y, beta, seat.q);
  }

  double shift = 0, wanted = 0, next = 0, leverage = -a.caution * a.step * seat.weight * seat.length;
#pragma nounroll
  for (int first = 0; first < batch_size; first += fetched) {
    if (active) {
#pragma unroll 8
      for (int t = 0; t < fetched; t++) {
        int i = row_of_turn(a, first + t);
        if (i < seat.batch_rows) cosine[t][thread] = cosine_with(a, i);
      }
    }
#pragma nounroll
    for (int t = 0; t < fetched; t++) {
      int i = row_of_turn(a, first + t);
      if (i >= seat.batch_rows) continue;
      double coupling = active ? cosine[t][thread] * seat.length : 0;
      if (i == thread) {
        if (abs(shift) > response.reach) response = respond(a.terms.loss, u + shift, y, beta, seat.q), shift = 0;
        wanted = active ? unbounded(response, shift) : 0, next = clamp(wanted, response.lo, response.hi);
        drive[i] = leverage * (next - beta);
      }
      __syncthreads();
      shift = fma(drive[i], coupling, shift);
    }
  }

  if (thread >= seat.batch_rows) return 0;
  double move = seat.weight * (next - beta);
  a.round.numbers[seat.slot] = -a.step * move;
  if (active) a.terms.beta[seat.j] = next;
  if (a.slack) a.slack[seat.j] = response.slope == 0 ? infinity : abs(wanted - beta) / (next == beta ? response.slope : -response.slope);
  return move * move;
}

// ascend_classes is ascend_rows for softmax. The tangent of a row's step is
// Δp_k = p_k·yield_k·(shift_k − level), with yield_k = 1/(1 + q·p_k) and the level that makes the Δp_k add up to zero.
DEVICE double ascend_classes(const Ascend &a, const Seat &seat) {
  int thread = threadIdx.x;
  i64 stride = a.round.stride, array = a.round.rows.classes * stride;
  Strided u = {a.round.numbers + seat.slot, stride}, next = {a.scratch + seat.slot, stride};
  Strided shift = {next.first + array, stride}, yield = {next.first + 2 * array, stride};
  Softmax row = {a.terms.beta, int(a.round.rows.classes), 0};
  bool waiting = seat.weight != 0;
  if (waiting) {
    row = softmax_row(a.terms, row.classes, seat.j);
    softmax_step(row, next, u, seat.q);
    EACH_CLASS(k, row) shift[k] = 0, yield[k] = 1 / fma(seat.q, at_least(next[k], 0), 1);
  } else if (thread < seat.batch_rows) {
    EACH_CLASS(k, row) u[k] = 0;
  }

  double squares = 0;
#pragma nounroll
  for (int turn = 0; turn < batch_size; turn++) {
    int i = row_of_turn(a, turn);
    if (i >= seat.batch_rows) continue;
    i64 mover = i64(blockIdx.x) * batch_size + i;
    double coupling = waiting ? a.caution * a.grams.length[mover] * cosine_with(a, i) * seat.length : 0;
    if (i == thread && waiting) {
      double along = 0, norm = 0, furthest = 0;
      EACH_CLASS(k, row) {
        double slope = at_least(next[k], 0) * yield[k];
        along = fma(slope, shift[k], along), norm += slope;
      }
      double level = along / norm;
      EACH_CLASS(k, row) {
        double moved = yield[k] * (shift[k] - level);
        next[k] = fma(at_least(next[k], 0), moved, next[k]), furthest = at_least(abs(moved), furthest);
      }
      if (furthest > linear_reach) {
        EACH_CLASS(k, row) u[k] += shift[k];
        softmax_step(row, next, u, seat.q);
      }
      complete(row, next);
      EACH_CLASS(k, row) {
        double move = seat.weight * (next[k] - row.beta[k]);
        row.beta[k] = next[k], u[k] = -a.step * move, squares = fma(move, move, squares);
      }
      waiting = false;
    }
    __syncthreads();
    if (waiting) EACH_CLASS(k, row) shift[k] = fma(a.round.numbers[k * stride + mover], coupling, shift[k]);
  }
  return squares;
}

// ascend steps each row of a batch in turn.
KERNEL ascend(const Ascend a) {
  i64 batch_start = i64(blockIdx.x) * batch_size;
  Seat seat = {int(at_most(a.round.rows.count - batch_start, batch_size)), batch_start + threadIdx.x};
  if (seat.slot < a.round.rows.count) {
    seat.j = a.place[seat.slot], seat.weight = weight_of(a.terms, seat.j), seat.length = a.grams.length[seat.slot];
    seat.q = a.damping * a.caution * a.step * seat.weight * seat.length * seat.length;
  }
  double squares = a.terms.loss.kind == LossKind::softmax ? ascend_classes(a, seat) : ascend_rows(a, seat);

  Team warp = team_of(warp_shift);
  double gain = team_sum(squares * seat.length * seat.length, warp_size);
  if (warp.rank == 0) a.gains[blockIdx.x * block_warps + warp.index] += gain;
}

// push adds a round's dense rows to x, each times its number.
KERNEL push(const Round r) {
  constexpr int column_shift = 2; // of kernels.PushColumns: a team reads 32 adjacent bytes of a row
  SHARED double partial[block_size];
  Team team = team_of(column_shift);
  unsigned blocks = (r.rows.width + team.size - 1) >> column_shift, k = blockIdx.x / blocks; // of a class, and which
  i64 c = i64(blockIdx.x - k * blocks) * team.size + team.rank;
  bool exists = c < r.rows.width;
  if (exists) partial[threadIdx.x] = dense_column_sum(r.rows, r.rows.subset, r.numbers + k * r.stride, team.index, team.count, r.rows.count, c);
  __syncthreads();
  if (exists && team.index == 0) {
    double sum = 0;
#pragma unroll 4
    for (int other = 0; other < team.count; other++) sum += partial[other * team.size + team.rank];
    r.x[k * r.rows.width + c] += sum;
  }
}
