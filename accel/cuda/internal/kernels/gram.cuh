// The Gram matrix of each batch of rows.
#pragma once

#include "rows.cuh"

constexpr int batch_size = block_size; // kernels.BatchSize
constexpr int strip_size = 32;         // kernels.GramStrip

struct Grams {
  float *cosine;
  double *length;
};

struct Gram {
  Rows rows;
  Grams grams;
};

// A Strip is one block's part: the products of strip_size rows of a batch with all of its rows.
// Each thread has one of the batch's rows.
struct Strip {
  i64 batch_start; // in the list of rows
  int start;       // in the batch
  int batch_rows;  // that exist
};

// Products is a thread's results: its row times each of the strip's, and times itself.
struct Products {
  double with[strip_size], square;
};

// dense_products takes the batch through shared memory, a few columns at a time.
DEVICE void dense_products(const Rows &rows, Strip strip, Products &p) {
  constexpr int span_shift = 4, span = 1 << span_shift;
  SHARED double tile[batch_size][span + 1]; // the odd length spreads a column over the memory's banks
  Team team = team_of(span_shift);
  int thread = threadIdx.x;
#pragma nounroll
  for (i64 base = 0; base < rows.width; base += span) {
    int columns = at_most(rows.width - base, span);
    if (team.rank < columns) {
#pragma unroll 4
      for (int r = team.index; r < batch_size; r += team.count)
        tile[r][team.rank] = r < strip.batch_rows ? dense_entry(rows, matrix_row(rows, strip.batch_start + r), base + team.rank) : 0;
    }
    __syncthreads();
    if (thread < strip.batch_rows) {
#pragma nounroll
      for (int c = 0; c < columns; c++) {
        double own = tile[thread][c];
        p.square = fma(own, own, p.square);
#pragma unroll
        for (int i = 0; i < strip_size; i++) p.with[i] = fma(own, tile[strip.start + i][c], p.with[i]);
      }
    }
    __syncthreads();
  }
}

// sparse_product merges two rows, whose columns are in rising order.
DEVICE double sparse_product(const Rows &rows, i64 first, i64 second) {
  const Matrix &m = rows.matrix;
  const double *value = static_cast<const double *>(m.value);
  i64 one = matrix_row(rows, first), other = matrix_row(rows, second);
  double sum = rows.bias * rows.bias;
#pragma nounroll
  for (i64 a = m.start[one], a_end = m.start[one + 1], b = m.start[other], b_end = m.start[other + 1]; a < a_end && b < b_end;) {
    i32 a_column = m.index[a], b_column = m.index[b];
    if (a_column == b_column) sum = fma(value[a], value[b], sum);
    a += a_column <= b_column, b += b_column <= a_column;
  }
  return sum;
}

KERNEL gram(const Gram g) {
  constexpr unsigned strips = batch_size / strip_size;
  SHARED double inverse[batch_size]; // of each row's length, or zero
  int thread = threadIdx.x;
  i64 batch_start = i64(blockIdx.x / strips) * batch_size;
  Strip strip = {batch_start, int(blockIdx.x % strips) * strip_size, int(at_most(g.rows.count - batch_start, batch_size))};
  if (strip.start >= strip.batch_rows) return;
  bool sparse = g.rows.matrix.storage == Storage::sparse, exists = thread < strip.batch_rows;

  Products p = {};
  if (!sparse) dense_products(g.rows, strip, p);
  else if (exists) p.square = sparse_product(g.rows, batch_start + thread, batch_start + thread);
  double length = __builtin_sqrt(p.square), own_inverse = inverse[thread] = length > 0 ? 1 / length : 0;
  if (strip.start == 0) g.grams.length[batch_start + thread] = length;
  __syncthreads();

  float *cosine = g.grams.cosine + (batch_start + strip.start) * batch_size + thread;
  if (sparse) {
#pragma nounroll
    for (int i = 0; i < strip_size && strip.start + i < strip.batch_rows; i++) {
      double product = exists ? sparse_product(g.rows, batch_start + thread, batch_start + strip.start + i) : 0;
      cosine[i * batch_size] = product * own_inverse * inverse[strip.start + i];
    }
  } else {
#pragma unroll
    for (int i = 0; i < strip_size; i++) cosine[i * batch_size] = p.with[i] * own_inverse * inverse[strip.start + i];
  }
}
