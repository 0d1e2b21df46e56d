// `cmeans._iterated`: alternate between C centres and the memberships of N points in D variables,
// at most ITERATIONS times. A thread owns a point, and in turn some coordinates of the centres.
#include "block.cuh"

// An odd length keeps the rows of a shared array in different banks.
#define ROW (N | 1)

KERNEL fuzzy_cmeans(const Real* columns, const Real* first, const Real* first_weights,
                    const bool* counts, const Real* settings, Real* log_memberships,
                    Real* found_centres, int* iterations) {
  __shared__ Real x[D][ROW], weights[C][ROW], centres[C][D];
  settings = own(settings, 4);
  const Real fuzzifier = settings[0], tolerance = settings[1];
  const Real lightest = settings[2], nearest = settings[3];
  const bool counted = ME < N && own(counts, N)[ME];
  Real shares[C], before[C];
  if (ME < N) {
    for (int d = 0; d < D; d++) x[d][ME] = own(columns, D * N)[d * N + ME];
    for (int c = 0; c < C; c++) {
      shares[c] = own(first, C * N)[c * N + ME];
      before[c] = own(first_weights, C * N)[c * N + ME];
    }
  }
  for (int entry = ME; entry < C * D; entry += THREADS) centres[entry / D][entry % D] = 0;

  int done = 0;
  for (Real change = INFINITE; done < ITERATIONS && change > tolerance; done++) {
    if (ME < N)
      for (int c = 0; c < C; c++) weights[c][ME] = counted ? before[c] + lightest : 0;
    __syncthreads();
    for (int entry = ME; entry < C * D; entry += THREADS) {
      const int c = entry / D, d = entry % D;
      Real moment = 0, mass = 0;
#pragma unroll 8
      for (int point = 0; point < N; point++)
        moment += weights[c][point] * x[d][point], mass += weights[c][point];
      centres[c][d] = moment / (mass + lightest * lightest);
    }
    __syncthreads();

    Real moved = 0;
    if (ME < N) {
      Real strongest = -INFINITE, sum = 0;
      for (int c = 0; c < C; c++) {
        Real square = 0;
        for (int d = 0; d < D; d++)
          square += (x[d][ME] - centres[c][d]) * (x[d][ME] - centres[c][d]);
        shares[c] = log(square > nearest ? square : nearest) / (1 - fuzzifier);
        strongest = larger(strongest, shares[c]);
      }
      for (int c = 0; c < C; c++) shares[c] -= strongest, sum += exp(shares[c]);
      for (int c = 0; c < C; c++) {
        shares[c] -= log(sum);
        const Real after = exp(fuzzifier * shares[c]);
        moved += counted ? (after - before[c]) * (after - before[c]) : 0;
        before[c] = after;
      }
    }
    change = total(moved);
  }

  if (ME < N)
    for (int c = 0; c < C; c++) own(log_memberships, C * N)[c * N + ME] = shares[c];
  for (int entry = ME; entry < C * D; entry += THREADS)
    own(found_centres, C * D)[entry] = centres[entry / D][entry % D];
  if (ME == 0) *own(iterations, 1) = done;
}
