// LMP whose exponent a policy chooses from the residuals of a window of past samples: the class WindowedLmp.
//
// The residuals are computed afresh at the start of a block. Within it, a step of c x moves each by -c (x_m . x).
#pragma once

#include <cfloat>

#include "filtering.h"

namespace pbrl {

// What a policy sees at one sample. The arrays hold the `seen` samples of the window, oldest first. Whole vectors
// may be read past their end, and `inside` masks what is found there.
struct View {
  int32_t clock, seen;
  float step_size, error, log_energy;
  const float *residuals, *overlaps, *log_energies;

  Ints inside(int start) const { return lane_numbers() < seen - start; }
  float mean_of(float total) const { return total / std::max(seen, 1); }

  float mean_log_energy() const {
    Floats total{};
    int i = 0;
    for (; i + kWidth <= seen; i += kWidth) total += load(log_energies + i);
    return mean_of(sum(total + (inside(i) ? load(log_energies + i) : Floats{})));
  }

  // The mean of log10 r^2, as one logarithm: the mantissas are multiplied and the exponents added.
  float mean_log10_square() const {
    constexpr int kSafeFactors = 64;  // mantissas are below 2, so a product of this many cannot overflow
    const Ints tiny = (Ints)splat(kTiny);
    Product product;
    Ints largest{};
    for (int start = 0; start < seen; start += kSafeFactors * kWidth) {
      Floats mantissas = splat(1);
      const auto multiply = [&](Floats residual) {
        Ints bits = (Ints)abs(residual);
        bits = bits > tiny ? bits : tiny, largest = bits > largest ? bits : largest;
        product.exponent += (bits >> 23) - 127;
        mantissas *= (Floats)((bits & 0x007FFFFF) | 0x3F800000);
      };
      const int end = std::min(seen, start + kSafeFactors * kWidth);
      int i = start;
      for (; i + kWidth <= end; i += kWidth) multiply(load(residuals + i));
      if (i < end) multiply(inside(i) ? load(residuals + i) : splat(1));
      product.multiply(mantissas);
    }
    // An infinite or NaN residual must show in the mean.
    const Floats not_finite = largest >= (Ints)splat(INFINITY) ? (Floats)largest : Floats{};
    return mean_of(2 * product.log10_over(Product{}) + sum(not_finite));
  }
};

// The ring of past regressors, transposed in panels of one vector's width, for products with many of them at once.
class PastRegressors {
 public:
  static constexpr int kTile = 6;  // 6 x 2 sums, 2 panels and a tap fill the 16 registers of AVX2

  PastRegressors(const float* ring, int64_t rows, int64_t taps) : count_(rows / kWidth), taps_(taps) {
    panels_.resize(count_ * taps);
    for (int64_t slot = 0; slot < rows; ++slot) put(slot, ring + slot * taps);
  }

  void put(int64_t slot, const float* x) {
    float* column = numbers(panels_) + slot / kWidth * taps_ * kWidth + slot % kWidth;
    for (int64_t k = 0; k < taps_; ++k) column[k * kWidth] = x[k];
  }

  // The products of `rows` vectors, `stride` apart, with the two panels from `panel` on.
  template <int kRows = kTile>
  void multiply(const float* x, int64_t stride, int64_t rows, int64_t panel, Floats* out, int64_t out_stride) const {
    if constexpr (kRows > 1)
      if (rows < kRows) return multiply<kRows - 1>(x, stride, rows, panel, out, out_stride);
    const Floats *left = at(panel), *right = at(panel + 1);
    Floats sums[kRows][2] = {};
#pragma GCC unroll 4
    for (int64_t k = 0; k < taps_; ++k)
      for (int i = 0; i < kRows; ++i) {
        const Floats tap = splat(x[i * stride + k]);
        sums[i][0] += tap * left[k], sums[i][1] += tap * right[k];
      }
    for (int i = 0; i < kRows; ++i) out[i * out_stride] = sums[i][0], out[i * out_stride + 1] = sums[i][1];
  }

  // The products of one vector with `panels` panels from `first` on.
  void multiply(const float* x, int64_t first, int64_t panels, Floats* out) const {
    in_groups<kTile>(panels, [&](int64_t start, auto count) {
      const Floats* columns[count];
      Floats sums[count] = {};
      for (int j = 0; j < count; ++j) columns[j] = at(first + start + j);
      for (int64_t k = 0; k < taps_; ++k)
        for (int j = 0; j < count; ++j) sums[j] += x[k] * columns[j][k];
      std::copy_n(sums, count, out + start);
    });
  }

 private:
  // Panels are counted on past the ring's end.
  const Floats* at(int64_t panel) const {
    while (panel >= count_) panel -= count_;
    return &panels_[panel * taps_];
  }

  const int64_t count_, taps_;
  Row panels_;
};

// A Policy is built from a Lane. It has `choose(view)`, which gives the exponent, `save()` and `kReadsOverlaps`.
template <class Policy>
class Windowed {
 public:
  explicit Windowed(const Lane& lane)
      : taps_(lane.size("weights", 0)),
        rows_(lane.size("past_y", 0)),
        window_(checked_window(lane, rows_)),
        span_(vectors_for(rows_) + 4),
        step_size_(lane.option<float>("step_size")),
        clock_(*lane.array<int32_t>("clock")),
        weights_(lane.array<float>("weights", {taps_})),
        past_x_(lane.array<float>("past_x", {rows_, taps_})),
        past_y_(lane.array<float>("past_y", {rows_})),
        past_log_energies_(lane.array<float>("log_energies", {rows_})),
        past_(past_x_, rows_, taps_),
        residuals_(span_),
        log_energies_(span_),
        overlaps_(lane.option<int32_t>("stretch") * span_),
        policy_(lane) {
    require(clock_ >= 0, "clock", "is negative");
  }

  void adapt(const Samples& samples) {
    // The rings' slots jump where the clock falls back.
    const int64_t length = std::min(samples.count, int64_t{INT32_MAX} - clock_ + 1);
    run_block(samples.part(0, length));
    if (length < samples.count) run_block(samples.part(length, samples.count - length));
  }

  void save() { policy_.save(); }

 private:
  static int32_t checked_window(const Lane& lane, int64_t rows) {
    const int64_t window = lane.option<int32_t>("window");
    require(window >= 1 && window + lane.option<int32_t>("stretch") <= rows, "past_y",
            "cannot hold a window and a block");
    require(rows % kWidth == 0, "past_y", "is not made of whole vectors");
    return window;
  }

  int32_t seen() const { return std::min(clock_, window_); }

  // The block's own arrays are straight, not rings: entry j belongs to the sample `origin` + j.
  void run_block(const Samples& samples) {
    const int64_t origin = (clock_ - seen()) / kWidth * kWidth;
    remember(samples);
    compute_window(origin, samples.count);
    if (Policy::kReadsOverlaps || samples.count > 1) compute_overlaps(origin, samples);
    for (int64_t i = 0; i < samples.count; ++i)
      step(samples.part(i, 1), clock_ - origin, numbers(overlaps_) + i * span_ * kWidth);
  }

  // A pair of panels stays in the nearest cache while it meets each tile of samples whose windows reach it.
  void compute_overlaps(int64_t origin, const Samples& samples) {
    const int64_t now = clock_ - origin, first_panel = origin % rows_ / kWidth;
    for (int64_t j = 0; j * kWidth < now + samples.count; j += 2)
      for (int64_t i = 0; i < samples.count; i += PastRegressors::kTile) {
        const int64_t rows = std::min<int64_t>(PastRegressors::kTile, samples.count - i);
        if (j * kWidth < now + i + rows && (j + 2) * kWidth > now + i - window_)
          past_.multiply(samples.x(i), samples.stride, rows, first_panel + j, &overlaps_[i * span_ + j], span_);
      }
  }

  void remember(const Samples& samples) {
    for (int64_t i = 0, slot = clock_ % rows_; i < samples.count; ++i, slot = slot + 1 == rows_ ? 0 : slot + 1) {
      const float* x = samples.x(i);
      std::copy_n(x, taps_, past_x_ + slot * taps_);
      past_.put(slot, x);
      past_y_[slot] = samples.y[i];
      past_log_energies_[slot] = kLog10E * std::log(std::min(std::max(dot(x, x, taps_), kTiny), FLT_MAX));
    }
  }

  void compute_window(int64_t origin, int64_t block) {
    const int64_t panels = vectors_for(clock_ - origin + block);
    past_.multiply(weights_, origin % rows_ / kWidth, panels, residuals_.data());
    for (int64_t j = 0, slot = origin % rows_; j < panels; ++j, slot = slot + kWidth == rows_ ? 0 : slot + kWidth) {
      residuals_[j] = load(past_y_ + slot) - residuals_[j];
      log_energies_[j] = load(past_log_energies_ + slot);
    }
  }

  void step(const Samples& sample, int64_t now, const float* overlaps) {
    float *residuals = numbers(residuals_), *log_energies = numbers(log_energies_);
    const float prediction = dot(weights_, sample.x(0), taps_), error = *sample.y - prediction;
    const int64_t oldest = now - seen();
    residuals[now] = error;
    const float p = policy_.choose(View{clock_, seen(), step_size_, error, log_energies[now], residuals + oldest,
                                        overlaps + oldest, log_energies + oldest});
    const float coefficient = lmp_coefficient(error, p, step_size_);
    add_scaled(weights_, coefficient, sample.x(0), taps_);
    for (int64_t j = oldest / kWidth; j <= now / kWidth; ++j)
      residuals_[j] -= coefficient * load(overlaps + j * kWidth);
    *sample.prediction = prediction, *sample.exponent = p;
    clock_ = tick(clock_);
  }

  const int64_t taps_, rows_;
  const int32_t window_;
  const int64_t span_;  // vectors in a straight array: a ring's worth, and room to round at both ends
  const float step_size_;
  int32_t& clock_;
  float *const weights_, *const past_x_, *const past_y_, *const past_log_energies_;
  PastRegressors past_;
  Row residuals_, log_energies_, overlaps_;
  Policy policy_;
};

}  // namespace pbrl
