// A shard's rows, and their products with a vector.
#pragma once

#include "softmax.cuh"

enum class Storage : i64 { dense64, dense32, sparse };

struct Matrix {
  Storage storage;
  i64 cols;
  const void *value;
  const i64 *start;
  const i32 *index;
  i64 team_shift;
};

struct Rows {
  Matrix matrix;
  i64 count;
  const i32 *subset;
  double bias;
  i64 width, classes;
};

struct Terms {
  Loss loss;
  const double *label, *weight, *offset;
  double *beta;
};

DEVICE i64 matrix_row(const Rows &rows, i64 j) { return rows.subset ? rows.subset[j] : j; }
DEVICE double weight_of(const Terms &terms, i64 j) { return terms.weight ? terms.weight[j] : 1; }
DEVICE double offset_of(const Terms &terms, i64 j) { return terms.offset ? terms.offset[j] : 0; }

DEVICE Softmax softmax_row(const Terms &terms, i64 classes, i64 j) {
  return {terms.beta + j * classes, int(classes), int(terms.label[j])};
}

// dense_entry returns column c of a dense matrix row. The column after the last is the bias.
DEVICE double dense_entry(const Rows &rows, i64 row, i64 c) {
  const Matrix &m = rows.matrix;
  if (c == m.cols) return rows.bias;
  if (m.storage == Storage::dense32) return static_cast<const float *>(m.value)[row * m.cols + c];
  return static_cast<const double *>(m.value)[row * m.cols + c];
}

template <class Number>
DEVICE double dense_share(const Matrix &m, i64 row, const double *x, Team team) {
  const Number *a = static_cast<const Number *>(m.value) + row * m.cols;
  double sum = 0;
  for (i64 c = team.rank; c < m.cols; c += team.size) sum = fma(a[c], x[c], sum);
  return sum;
}

DEVICE double sparse_share(const Matrix &m, i64 row, const double *x, Team team) {
  const double *a = static_cast<const double *>(m.value);
  double sum = 0;
  for (i64 k = m.start[row] + team.rank, end = m.start[row + 1]; k < end; k += team.size)
    sum = fma(a[k], x[m.index[k]], sum);
  return sum;
}

// dot_share returns this thread's part of a_row·x. A team reads adjacent numbers.
DEVICE double dot_share(const Matrix &m, i64 row, const double *x, Team team) {
  switch (m.storage) {
  case Storage::dense64: return dense_share<double>(m, row, x, team);
  case Storage::dense32: return dense_share<float>(m, row, x, team);
  default: return sparse_share(m, row, x, team);
  }
}

// score_row has a team store row j's score for each class. The whole warp must call it
// together, so a team that has no row says that it is idle.
DEVICE void score_row(const Rows &rows, i64 j, bool idle, const double *x, Strided scores, Team team) {
  i64 row = idle ? 0 : matrix_row(rows, j);
#pragma nounroll
  for (i64 k = 0; k < rows.classes; k++, x += rows.width) {
    double dot = team_sum(idle ? 0 : dot_share(rows.matrix, row, x, team), team.size);
    if (!idle && team.rank == 0) scores[k] = rows.bias == 0 ? dot : fma(rows.bias, x[rows.matrix.cols], dot);
  }
}

// column_sum returns Σ multiple[r]·a_r[c] over every stride-th of count dense rows, from first on.
// It takes four rows at a time so that their loads overlap, and reads no row whose multiple is zero.
template <class Number>
DEVICE double column_sum(const Rows &rows, const i32 *row, const double *multiple, int first, int stride, int count, i64 c) {
  constexpr int together = 4;
  const Number *a = static_cast<const Number *>(rows.matrix.value) + c;
  bool stored = c < rows.matrix.cols;
  double sum = 0;
#pragma nounroll
  for (int base = first; base < count; base += together * stride) {
    double scale[together], entry[together];
#pragma unroll
    for (int i = 0; i < together; i++) {
      int r = base + i * stride;
      scale[i] = r < count ? multiple[r] : 0;
      entry[i] = stored && scale[i] != 0 ? a[row[r] * rows.matrix.cols] : rows.bias;
    }
#pragma unroll
    for (int i = 0; i < together; i++) sum = fma(scale[i], entry[i], sum);
  }
  return sum;
}

DEVICE double dense_column_sum(const Rows &rows, const i32 *row, const double *multiple, int first, int stride, int count, i64 c) {
  if (rows.matrix.storage == Storage::dense32) return column_sum<float>(rows, row, multiple, first, stride, count, c);
  return column_sum<double>(rows, row, multiple, first, stride, count, c);
}
