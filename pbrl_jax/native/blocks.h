// The loop of engine/by_blocks.py, for one input: predict each sample in time, and learn at the end of each block.
#pragma once

#include "call.h"
#include "vectors.h"

namespace pbrl {

struct BlockSizes {
  int64_t taps, block, partitions;

  int64_t bins() const { return block + 1; }
  int64_t groups() const { return vectors_for(partitions); }  // a vector holds one number of each of its partitions
};

inline BlockSizes checked_sizes(const Lane& lane) {
  const int64_t taps = lane.size("weights", 0), block = lane.size("block.desired", 0);
  require(block >= 16 && (block & (block - 1)) == 0, "block.desired", "is not a power of two from 16 up");
  return {taps, block, (taps + block - 1) / block};
}

constexpr int kTile = 8;  // vectors of outputs at a time, which hides the latency of their sums

constexpr int kShared = 4;  // taps a vector apart, which meet the same vectors of x

inline void add_spaced_taps(const float* weights, const float* x, Floats (&totals)[kTile]) {
  Floats taps[kShared];
  for (int j = 0; j < kShared; ++j) taps[j] = splat(weights[j * kWidth]);
#pragma GCC unroll 16
  for (int m = 1 - kShared; m < kTile; ++m) {
    const Floats samples = load(x + m * kWidth);
    for (int j = 0; j < kShared; ++j)
      if (0 <= m + j && m + j < kTile) totals[m + j] += taps[j] * samples;
  }
}

// Outputs `begin` to `end` of a block whose first sample is at `x`. Each is added up alike wherever a stream is cut.
inline void convolve(const float* weights, int64_t taps, const float* x, int64_t begin, int64_t end, float* out) {
  for (int64_t first = begin - begin % (kTile * kWidth); first < end; first += kTile * kWidth) {
    Floats totals[kTile] = {};
    int64_t tap = 0;
    for (; tap + kShared * kWidth <= taps; tap += kShared * kWidth)
      for (int64_t i = tap; i < tap + kWidth; ++i) add_spaced_taps(weights + i, x + first - i, totals);
    for (; tap < taps; ++tap)
      for (int i = 0; i < kTile; ++i) totals[i] += weights[tap] * load(x + first + i * kWidth - tap);
    float tile[kTile * kWidth];
    std::memcpy(tile, totals, sizeof tile);
    for (int64_t n = std::max(first, begin); n < std::min(first + kTile * kWidth, end); ++n) *out++ = tile[n - first];
  }
}

// A Learner is built from a Lane. It has `learn(signal, desired, heard)`, `write_weights(to)` and `save()`.
template <class Learner>
void run_blocks(const Call& call) {
  const Lane lane{call, 1, 1, 0, 0};
  const BlockSizes sizes = checked_sizes(lane);
  const int64_t taps = sizes.taps, block = sizes.block, past = sizes.partitions * block;
  const int64_t room = call.size("y", 0), rows = lane.size("history", 0), count = *call.input<int32_t>("count", {});
  const float *x = call.input<float>("x", {1, room}), *y = call.input<float>("y", {room});
  const float* mask = call.input<float>("heard", {room});
  float *weights = lane.array<float>("weights", {taps}),
        *stored = lane.array<float>("block.signals", {1, past + block});
  float *desired = lane.array<float>("block.desired", {block}), *heard = lane.array<float>("block.heard", {block});
  float *prediction = lane.array<float>("prediction", {room}), *history = lane.array<float>("history", {rows, taps});
  float* const history_end = history + rows * taps;
  int32_t& clock = *lane.array<int32_t>("clock");
  require(0 <= clock && clock < block, "clock", "is outside the block");
  require(0 <= count && count <= room, "count", "does not fit the buffers");

  Learner learner(lane, sizes);
  std::vector<float> signal(past + block + kTile * kWidth);
  std::copy_n(stored, past + block, signal.begin());
  history = std::copy_n(weights, taps, history);
  for (int64_t done = 0, length; done < count; done += length) {
    length = std::min(block - clock, count - done);
    std::copy_n(x + done, length, &signal[past + clock]);
    std::copy_n(y + done, length, desired + clock), std::copy_n(mask + done, length, heard + clock);
    convolve(weights, taps, &signal[past], clock, clock + length, prediction + done);
    if ((clock += length) < block) break;
    if (std::count(heard, heard + block, 0.0f) < block) learner.learn(signal.data(), desired, heard);
    if (heard[block - 1] > 0) learner.write_weights(weights);
    std::copy_n(&signal[block], past, signal.begin()), std::fill_n(&signal[past], block, 0.0f);
    if (history < history_end) history = std::copy_n(weights, taps, history);
    clock = 0;
  }
  learner.save();
  std::copy_n(signal.begin(), past + block, stored);
  std::fill(history, history_end, 0.0f), std::fill(prediction + count, prediction + room, 0.0f);
}

}  // namespace pbrl
