// `selection.thinning.thin_by_least`: a row's worth is its least key against the others.
#include "deletion.cuh"

KERNEL thin_by_least(const Key* keys, const Key* bounds, const int* size, bool* kept) {
  keys = own(keys, N * N);
  delete_least(bounds, size, kept, [&](int row, bool alive) {
    return least_in(keys, row, alive).key;
  });
}
