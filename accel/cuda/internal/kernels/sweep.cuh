// The fused pass over a shard's rows: scores, dual variables and weighted row sums.
#pragma once

#include "rows.cuh"

enum class Task : i64 { gradient, row_step, audit };

// Besides its column sums, a sweep adds up two numbers that depend on the task.
constexpr int tally_count = 2;
using Tally = double[tally_count];

struct Sweep {
  Rows rows;
  Terms terms;
  i64 tile, span_shift;
  double *pieces, *coefficient, *scratch, *tallies;

  Task task;
  const double *x, *norm;
  double step;
};

// update_row does the task for row j, whose score is u, and sets what the row adds to the tallies.
DEVICE void update_row(const Sweep &s, i64 j, double u, Tally &tally) {
  Loss loss = s.terms.loss;
  double y = s.terms.label[j], offset = offset_of(s.terms, j), beta = s.terms.beta[j];
  if (s.task == Task::audit) {
    tally[0] = value(loss, u + offset, y), tally[1] = conjugate(loss, beta, y) - beta * offset;
    return;
  }
  // The gradient is the step whose q is zero.
  double norm = s.task == Task::row_step ? s.norm[j] : 0;
  double next = s.terms.beta[j] = after(respond(loss, u + offset, y, beta, s.step * norm), 0);
  if (s.task == Task::row_step) tally[0] = next * next * norm, tally[1] = (next - beta) * (next - beta) * norm;
}

// update_classes is update_row for softmax.
DEVICE void update_classes(const Sweep &s, i64 j, Strided u, Tally &tally) {
  Softmax row = softmax_row(s.terms, s.rows.classes, j);
  if (s.task == Task::audit) {
    tally[0] = softmax_value(row, u), tally[1] = softmax_conjugate(row);
    return;
  }
  Strided next = {s.scratch + j, s.rows.count};
  double norm = s.task == Task::row_step ? s.norm[j] : 0;
  if (s.task == Task::row_step) softmax_step(row, next, u, s.step * norm);
  else probabilities(row, next, u);
  complete(row, next);
  EACH_CLASS(k, row) {
    double beta = next[k], move = beta - row.beta[k];
    row.beta[k] = beta;
    if (s.task == Task::row_step) tally[0] += beta * beta * norm, tally[1] += move * move * norm;
  }
}

// add_tile adds a tile's dense rows, each times its coefficient, to the block's pieces of the
// column sums. Each team owns one piece, so nothing is added atomically.
DEVICE void add_tile(const Sweep &s, const i32 *row, i64 base, int count, bool first) {
  Team team = team_of(s.span_shift);
  double *piece = s.pieces + (i64(blockIdx.x) * team.count + team.index) * s.rows.classes * s.rows.width;
#pragma nounroll
  for (i64 k = 0; k < s.rows.classes; k++, piece += s.rows.width)
    for (i64 c = team.rank; c < s.rows.width; c += team.size)
      piece[c] = (first ? 0 : piece[c]) +
                 dense_column_sum(s.rows, row, s.coefficient + k * s.rows.count + base, team.index, team.count, count, c);
}

// sweep takes the rows a tile at a time: teams find the scores, one thread a row does
// the scalar work, and dense rows are added up straight after they were read.
KERNEL sweep(const Sweep s) {
  SHARED i32 row[block_size];
  int thread = threadIdx.x;
  Team team = team_of(s.rows.matrix.team_shift);
  Tally total = {};

  i64 first = blockIdx.x * s.tile;
  for (i64 base = first; base < s.rows.count; base += gridDim.x * s.tile) {
    int count = at_most(s.rows.count - base, s.tile);
    // A row's scores wait in the places of its coefficients.
    for (int done = 0; done < count; done += team.count) {
      int r = done + team.index;
      score_row(s.rows, base + r, r >= count, s.x, {s.coefficient + base + r, s.rows.count}, team);
    }
    __syncthreads();

    if (thread < count) {
      i64 j = base + thread;
      Strided own = {s.coefficient + j, s.rows.count};
      double weight = weight_of(s.terms, j);
      Tally tally = {};
      if (weight != 0 && s.terms.loss.kind == LossKind::softmax) update_classes(s, j, own, tally);
      else if (weight != 0) update_row(s, j, own[0], tally);
      total[0] += weight * tally[0], total[1] += weight * tally[1];
      EACH_CLASS(k, s.rows) own[k] = weight * s.terms.beta[j * s.rows.classes + k];
      row[thread] = matrix_row(s.rows, j);
    }
    __syncthreads();

    if (s.rows.matrix.storage != Storage::sparse) add_tile(s, row, base, count, base == first);
  }

  Team warp = team_of(warp_shift);
#pragma unroll
  for (int k = 0; k < tally_count; k++) {
    double sum = team_sum(total[k], warp_size);
    if (warp.rank == 0) s.tallies[(k * gridDim.x + blockIdx.x) * block_warps + warp.index] = sum;
  }
}

struct Multiply {
  Matrix matrix;
  i64 first, count, classes;
  const double *x;
  double *product;
  i64 x_stride, stride;
  const i32 *target;
};

// multiply takes the products of a sparse matrix's rows with each class's part of x.
KERNEL multiply(const Multiply m) {
  Team team = team_of(m.matrix.team_shift);
  for (i64 base = i64(blockIdx.x) * team.count; base < m.count; base += i64(gridDim.x) * team.count) {
    i64 r = m.first + base + team.index;
    bool idle = base + team.index >= m.count;
    EACH_CLASS(k, m) {
      double dot = team_sum(idle ? 0 : sparse_share(m.matrix, r, m.x + k * m.x_stride, team), team.size);
      if (idle || team.rank != 0) continue;
      if (m.target) m.product[k * m.stride + m.target[r]] += dot;
      else m.product[k * m.stride + r] = dot;
    }
  }
}

struct Gather {
  i64 width, classes;
  double scale;
  const double *pieces;
  const i64 *first_piece;
  i64 piece_count, team_shift;
  const double *tallies;
  i64 tally_length;
  double *slope;
};

// column_share returns this thread's part of the sum of the pieces of class k's column c.
DEVICE double column_share(const Gather &g, i64 k, i64 c, Team team) {
  double sum = 0;
  if (g.first_piece)
    for (i64 p = g.first_piece[c] + team.rank, end = g.first_piece[c + 1]; p < end; p += team.size) sum += g.pieces[k * g.piece_count + p];
  else
    for (i64 p = team.rank; p < g.piece_count; p += team.size) sum += g.pieces[(p * g.classes + k) * g.width + c];
  return sum;
}

// gather finishes the sums that a sweep began.
KERNEL gather(const Gather g) {
  Team warp = team_of(warp_shift), team = team_of(g.team_shift);
  static_assert(tally_count <= block_warps, "a warp of the first block adds up each tally");
  if (blockIdx.x == 0 && warp.index < tally_count) {
    double sum = 0;
    for (i64 k = warp.rank; k < g.tally_length; k += warp_size) sum += g.tallies[warp.index * g.tally_length + k];
    sum = team_sum(sum, warp_size);
    if (warp.rank == 0) g.slope[g.classes * g.width + warp.index] = g.scale * sum;
  }

  for (i64 base = i64(blockIdx.x) * team.count; base < g.width; base += i64(gridDim.x) * team.count) {
    i64 c = base + team.index;
    EACH_CLASS(k, g) {
      double sum = team_sum(c < g.width ? column_share(g, k, c, team) : 0, team.size);
      if (c < g.width && team.rank == 0) g.slope[k * g.width + c] = g.scale * sum;
    }
  }
}
