// What the filters' kernels share: the LMP rule, and the form in which the loop takes a filter.
#pragma once

#include <cfloat>
#include <memory>

#include "call.h"
#include "vectors.h"

namespace pbrl {

// std::max returns its first argument if that is NaN, so here and below NaN spreads as it does in JAX.
inline float floored_size(float value) { return std::max(std::fabs(value), kTiny); }
inline float log10_square(float value) { return 2 * kLog10E * std::log(floored_size(value)); }
inline float sign(float value) { return value == 0 || std::isnan(value) ? value : std::copysign(1.0f, value); }
inline int32_t tick(int32_t clock) { return clock == INT32_MAX ? 1 << 30 : clock + 1; }

inline float energy_of(const float* x, int64_t count) { return std::min(dot(x, x, count), 1e-3f * FLT_MAX); }

inline float lower_median(const float* values, int64_t count) {
  float least = INFINITY;
  for (int64_t i = 0; i < count; ++i) {
    int at_or_below = 0;
    for (int64_t j = 0; j < count; ++j) at_or_below += values[j] <= values[i];
    least = std::min(least, 2 * at_or_below >= count ? values[i] : INFINITY);
  }
  return least;
}

// The remainder as Python takes it: never negative.
inline int64_t wrap(int64_t index, int64_t size) { return (index % size + size) % size; }

inline float lmp_coefficient(float error, float p, float step_size) {
  return sign(error) * std::pow(floored_size(error), p - 1) * p * step_size;
}

// The index of the lowest value. As in jnp.argmin, the first wins a tie and NaN wins outright.
inline int greedy(const float* values, int count) {
  int best = 0;
  for (int i = 0; i < count; ++i) {
    if (std::isnan(values[i])) return i;
    if (values[i] < values[best]) best = i;
  }
  return best;
}

// Consecutive samples of one run, and where their outputs go.
template <class Number>
struct SamplesOf {
  const Number *first_x, *y;
  int64_t stride, count;
  Number* prediction;
  float* exponent;

  const Number* x(int64_t i) const { return first_x + i * stride; }
  SamplesOf part(int64_t start, int64_t length) const {
    return {x(start), y + start, stride, length, prediction + start, exponent + start};
  }
};
using Samples = SamplesOf<float>;

// A filter as the loop and the wrappers see it. It takes up to a stretch of samples at a time.
template <class Number>
struct Method {
  virtual ~Method() = default;
  virtual void adapt(const SamplesOf<Number>& samples) = 0;
  virtual Number predict(const Number* x) = 0;
  virtual const Number* weights() const = 0;
  virtual void save() = 0;
};

using MethodMaker = std::unique_ptr<Method<float>> (*)(const Lane&);

// Takes each lane through its samples, inside the wrappers that its state calls for.
void run_lanes(const Call& call, MethodMaker make);

// A Filter is built from a Lane, and has `adapt(samples)` and `save()`.
template <class Filter>
class Linear final : public Method<float> {
 public:
  explicit Linear(const Lane& lane)
      : taps_(lane.size("weights", 0)), weights_(lane.array<float>("weights", {taps_})), filter_(lane) {}

  void adapt(const Samples& samples) override { filter_.adapt(samples); }
  float predict(const float* x) override { return dot(weights_, x, taps_); }
  const float* weights() const override { return weights_; }
  void save() override { filter_.save(); }

 private:
  const int64_t taps_;
  const float* const weights_;
  Filter filter_;
};

template <class Filter>
void run_filters(const Call& call) {
  run_lanes(call,
            [](const Lane& lane) -> std::unique_ptr<Method<float>> { return std::make_unique<Linear<Filter>>(lane); });
}

}  // namespace pbrl
