// The little of CUDA that the kernels need, so that they build without a toolkit.
#pragma once

#include <__clang_cuda_builtin_vars.h>

#define KERNEL extern "C" __attribute__((global)) void
#define DEVICE static inline __attribute__((device, always_inline))
#define SHARED __attribute__((shared))

using i32 = int;
using i64 = long long;

constexpr int warp_shift = 5;
constexpr int warp_size = 1 << warp_shift;
constexpr int block_size = 128; // kernels.BlockSize
constexpr int block_warps = block_size / warp_size;

DEVICE i64 bits_of(double x) { return __builtin_bit_cast(i64, x); }
DEVICE double from_bits(i64 bits) { return __builtin_bit_cast(double, bits); }

DEVICE i64 at_most(i64 a, i64 b) { return a < b ? a : b; }

// A Strided is one row's numbers, one for each class, in an array that may hold them class by class.
struct Strided {
  double *first;
  i64 stride;
  __attribute__((device, always_inline)) double &operator[](i64 k) const { return first[k * stride]; }
};

// A Team is 2^shift neighbouring threads that share one sum.
struct Team {
  int size;
  int rank;  // of this thread in its team
  int index; // of the team in its block
  int count; // of teams in a block
};

DEVICE Team team_of(int shift) {
  int thread = threadIdx.x, size = 1 << shift;
  return {size, thread & (size - 1), thread >> shift, block_size >> shift};
}

// team_sum gives every thread the sum over its team of at most a warp, added in a
// fixed order. The whole warp must call it together.
DEVICE double team_sum(double x, int size) {
#pragma nounroll
  for (int flip = size >> 1; flip > 0; flip >>= 1) {
    i64 bits = bits_of(x);
    unsigned low = __nvvm_shfl_sync_bfly_i32(~0u, i32(bits), flip, warp_size - 1);
    unsigned high = __nvvm_shfl_sync_bfly_i32(~0u, i32(bits >> 32), flip, warp_size - 1);
    x += from_bits(i64((unsigned long long)high << 32 | low));
  }
  return x;
}
