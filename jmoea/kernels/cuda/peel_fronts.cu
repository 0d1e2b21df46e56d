// `dominance._by_peeling`: take fronts away until at most `spare` rows are left. Each thread keeps
// the rows that dominate its own as bits, so a front costs it one pass over N / 32 words.
#include "block.cuh"

KERNEL peel_fronts(const Real* points, const bool* mask, const int* spare, int* ranks) {
  __shared__ Real f[M][THREADS];
  __shared__ unsigned remaining[WARPS];
  Real mine[M];
  for (int m = 0; m < M; m++) f[m][ME] = mine[m] = ME < N ? own(points, N * M)[ME * M + m] : 0;
  __syncthreads();

  unsigned dominators[WARPS];
#pragma unroll
  for (int word = 0; word < WARPS; word++) {
    dominators[word] = 0;
#pragma unroll 2
    for (int bit = 0; bit < 32; bit++) {
      bool no_worse = true, better = false;
      for (int m = 0; m < M; m++) {
        const Real theirs = f[m][32 * word + bit];
        no_worse &= theirs <= mine[m], better |= theirs < mine[m];
      }
      dominators[word] |= (unsigned)(no_worse && better) << bit;
    }
  }

  const int most_left = larger(*own(spare, 1), 0);
  bool left = ME < N && own(mask, N)[ME];
  int rank = 0;
  for (int front = 0; front < N && share(left, remaining) > most_left; front++) {
    unsigned beaten = 0;
#pragma unroll
    for (int word = 0; word < WARPS; word++) beaten |= dominators[word] & remaining[word];
    left &= beaten != 0;
    rank += left;
  }
  if (ME < N) own(ranks, N)[ME] = rank;
}
