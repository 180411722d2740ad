// The random numbers of core.random: Threefry's words, and the Gaussian regressors.
#include "call.h"
#include "threefry.h"

namespace pbrl {
namespace {

constexpr int kTogether = 4, kBatch = kTogether * kWidth;

// The (sample index, tap) of each lane, as the vectors move along the rows of the result.
struct Counters {
  Words index, tap;
  uint32_t taps, whole_rows = kWidth / taps, rest = kWidth % taps;

  void advance() {
    tap += rest;
    const Words wrapped = (Words)((Ints)tap >= int32_t(taps));
    tap -= wrapped & taps;
    index += whole_rows - wrapped;
  }
};

// (k + 1/2) / 2^23 for the word's top 23 bits k, exactly: as a mantissa they make a number from 1 to 2.
Floats uniform(Words word) { return (Floats)((word >> 9) | 0x3F800000u) - (1 - 0x1p-24f); }

void fill(const uint32_t* stored_key, uint32_t first, uint32_t taps, int64_t count, float* out) {
  const uint32_t key[] = {stored_key[0], stored_key[1]};  // a copy, which no store can change
  const Words lanes = (Words)lane_numbers();
  Counters counters{first + lanes / taps, lanes % taps, taps};
  float last[kBatch];
  for (int64_t done = 0; done < count; done += kBatch) {
    Words a[kTogether], b[kTogether];
    for (int i = 0; i < kTogether; ++i) a[i] = counters.index, b[i] = counters.tap, counters.advance();
    threefry(key, a, b);
    Floats cosines[kTogether];
    for (int i = 0; i < kTogether; ++i) cosines[i] = uniform(b[i]);
    cos_turns(cosines);
    float* to = done + kBatch <= count ? out + done : last;
    for (int i = 0; i < kTogether; ++i) store(to + i * kWidth, sqrt(-2.0f * log(uniform(a[i]))) * cosines[i]);
  }
  std::copy_n(last, count % kBatch, out + count - count % kBatch);
}

// Turns the counters "first" and "second" into words, in place. Their leading axes are those of the keys.
void random_words(const Call& call) {
  const Array *key = call.find("key"), *first = call.find("first");
  require(key && first && !key->shape.empty() && key->shape.size() <= first->shape.size() + 1, "key", "does not fit");
  Shape key_shape(first->shape.begin(), first->shape.begin() + key->shape.size() - 1);
  int64_t keys = 1, count = 1;
  for (size_t axis = 0; axis < first->shape.size(); ++axis)
    (axis < key_shape.size() ? keys : count) *= first->shape[axis];
  key_shape.push_back(2);
  const uint32_t* key_words = call.input<uint32_t>("key", key_shape);
  uint32_t *a = call.output<uint32_t>("first", first->shape), *b = call.output<uint32_t>("second", first->shape);
  for (int64_t k = 0; k < keys; ++k)
    for (int64_t done = k * count, end = done + count; done < end; done += kBatch) {
      const size_t bytes = std::min<int64_t>(kBatch, end - done) * sizeof(uint32_t);
      Words x[kTogether] = {}, y[kTogether] = {};
      std::memcpy(x, a + done, bytes), std::memcpy(y, b + done, bytes);
      threefry(key_words + 2 * k, x, y);
      std::memcpy(a + done, x, bytes), std::memcpy(b + done, y, bytes);
    }
}

// `normal` for consecutive sample indices, from "first" on.
void gaussian(const Call& call) {
  const int64_t runs = call.size("x", 0), samples = call.size("x", 1), taps = call.size("x", 2);
  const uint32_t* keys = call.input<uint32_t>("key", {runs, 2});
  const int32_t* first = call.input<int32_t>("first", {runs});
  float* x = call.output<float>("x", {runs, samples, taps});
  for (int64_t run = 0; run < runs; ++run)
    fill(keys + 2 * run, first[run], taps, samples * taps, x + run * samples * taps);
}

const Kernel kThreefry{"threefry", random_words}, kGaussian{"gaussian", gaussian};

}  // namespace
}  // namespace pbrl
