// Each kernel takes one struct, which args.go mirrors and documents field by field.
// Blocks have block_size threads. All sums are added in an order that the launch
// fixes, so the same launch gives the same bits.

#include "ascent.cuh"
#include "sweep.cuh"
